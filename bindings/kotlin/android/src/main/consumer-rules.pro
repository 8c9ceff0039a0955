# JNA finds classes, fields and annotations by name, and ships no rules of its own.
-keep class com.sun.jna.** { *; }
-keep class * extends com.sun.jna.** { *; }
-keep class parrotlet.** { *; }
-keepattributes RuntimeVisibleAnnotations,AnnotationDefault
-dontwarn java.awt.**
