package parrotlet

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.withContext
import java.io.File
import kotlin.time.Duration
import kotlin.time.DurationUnit

internal val Duration.inSeconds: Double get() = toDouble(DurationUnit.SECONDS)

/** Where it all starts. */
public object Parrotlet {
    /**
     * Opens a data folder, creating it if need be. If a daemon or another program owns it, this attaches to that.
     * What is left `null` comes from the folder's `config.toml`, or is the default.
     *
     * @param mdns whether to find devices, and be found, by multicast. On by default.
     * @param listen `IP:PORT`. By default all addresses, on UDP port 7727 if that is free.
     * @param peers `HOST:PORT` of devices to dial.
     * @param interfaces limits mDNS to these.
     * @param online if false, the network opens only at the first invitation, join or wait for sync.
     * @param deviceKey 32 random bytes that the app keeps, instead of a key file in the folder.
     * @param witnessDir a private folder that no backup reaches. There is a default, except on Android.
     * @param localSocket whether other processes can attach. They can by default, except on Android.
     * @param cacheIdle how long an unused document stays in memory. Zero keeps it.
     * @param redial the least time between tries of an absent member, which by default is probed every 12 s.
     * @param undoDepth how many steps of each document can be undone: 1,000 by default.
     * @param assetsOnDemand fetches an asset's content only when [Asset.fetch] asks for it.
     */
    public suspend fun open(
        dir: File,
        mdns: Boolean? = null,
        listen: String? = null,
        peers: List<String> = emptyList(),
        readOnly: Boolean = false,
        interfaces: List<String> = emptyList(),
        online: Boolean = true,
        deviceName: String? = null,
        deviceKey: ByteArray? = null,
        witnessDir: File? = null,
        localSocket: Boolean? = null,
        cacheDocuments: Int? = null,
        cacheBytes: Long? = null,
        cacheIdle: Duration? = null,
        redial: Duration? = null,
        undoDepth: Int? = null,
        assetsOnDemand: Boolean? = null,
    ): Node {
        val options = RawOptions(
            dir = dir.path,
            utf16 = true,
            online = online,
            readOnly = readOnly,
            mdns = mdns,
            listen = listen,
            peers = peers,
            interfaces = interfaces,
            deviceName = deviceName,
            deviceKey = deviceKey,
            witnessDir = witnessDir?.path,
            localSocket = localSocket,
            cacheDocuments = cacheDocuments?.toLong(),
            cacheBytes = cacheBytes,
            cacheIdle = cacheIdle?.inSeconds,
            redial = redial?.inSeconds,
            undoDepth = undoDepth?.toLong(),
            assetsOnDemand = assetsOnDemand,
        )
        // The first call loads the native library, which reads the disk.
        return withContext(Dispatchers.IO) { Node(openRawNode(options).await { result() }) }
    }

    /** The logs of all nodes, for your own logger, for as long as this is collected. */
    public fun logs(level: LogLevel = LogLevel.INFO): Flow<LogRecord> =
        subscription({ RawLog(level) }) { log -> log.next().await { result() } }
}
