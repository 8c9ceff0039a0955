<?xml version="1.0" encoding="utf-8"?>
<service>
  <short>Parrotlet</short>
  <description>Keeps documents in step between devices: QUIC, and mDNS to find them.</description>
  <port protocol="udp" port="7727"/>
  <include service="mdns"/>
</service>
