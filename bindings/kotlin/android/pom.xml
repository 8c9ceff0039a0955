<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>parrotlet</groupId>
    <artifactId>parrotlet-parent</artifactId>
    <version>0.2.0</version>
  </parent>
  <artifactId>parrotlet-android</artifactId>

  <dependencies>
    <dependency>
      <groupId>parrotlet</groupId>
      <artifactId>parrotlet</artifactId>
      <version>${project.version}</version>
    </dependency>
    <!-- API 26, the oldest that is supported, so that the compiler refuses anything newer. -->
    <dependency>
      <groupId>org.robolectric</groupId>
      <artifactId>android-all</artifactId>
      <version>8.0.0_r4-robolectric-r1</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <groupId>org.jetbrains.kotlin</groupId>
        <artifactId>kotlin-maven-plugin</artifactId>
        <configuration><args><arg>-Werror</arg></args></configuration>
      </plugin>
    </plugins>
  </build>
</project>
