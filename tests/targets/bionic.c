/* Where Android's C library differs from glibc on x86-64, as far as Parrotlet and Rust's standard library notice. */
#define _GNU_SOURCE
#include <errno.h>
#include <netdb.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

/* Functions that only Android has. */

int *__errno(void) { return __errno_location(); }

void android_set_abort_message(const char *message) { (void)message; }

int __system_property_get(const char *name, char *value) {
    const char *found = strcmp(name, "ro.build.version.sdk") == 0 ? "34" : "";
    return stpcpy(value, found) - value;
}

/* Android's strerror_r is the one of POSIX. */

extern int __xpg_strerror_r(int, char *, size_t);

int __wrap_strerror_r(int error, char *buffer, size_t size) { return __xpg_strerror_r(error, buffer, size); }

/* The names that sysconf takes have other numbers. */

enum { ANDROID_PAGESIZE = 39, ANDROID_PAGE_SIZE = 40, ANDROID_PROCESSORS = 96, ANDROID_PROCESSORS_ONLINE = 97 };

extern long __real_sysconf(int);

long __wrap_sysconf(int name) {
    switch (name) {
    case ANDROID_PAGESIZE:
    case ANDROID_PAGE_SIZE:
        return __real_sysconf(_SC_PAGESIZE);
    case ANDROID_PROCESSORS:
    case ANDROID_PROCESSORS_ONLINE:
        return __real_sysconf(_SC_NPROCESSORS_ONLN);
    default:
        return __real_sysconf(name);
    }
}

/* A set of signals is one word, and an action's fields are in another order. */

typedef uint64_t android_signals;

struct android_action {
    int flags;
    void (*handler)(int);
    android_signals blocked;
    void (*restorer)(void);
};

int __wrap_sigemptyset(android_signals *signals) {
    *signals = 0;
    return 0;
}

int __wrap_sigaddset(android_signals *signals, int signal) {
    *signals |= (android_signals)1 << (signal - 1);
    return 0;
}

extern int __real_sigaction(int, const struct sigaction *, struct sigaction *);

int __wrap_sigaction(int signal, const struct android_action *wanted, struct android_action *previous) {
    struct sigaction next = {0};
    struct sigaction last = {0};
    if (wanted != NULL) {
        next.sa_flags = wanted->flags;
        next.sa_handler = wanted->handler;
        memcpy(&next.sa_mask, &wanted->blocked, sizeof wanted->blocked);
    }
    if (__real_sigaction(signal, wanted != NULL ? &next : NULL, &last) != 0) {
        return -1;
    }
    if (previous != NULL) {
        *previous = (struct android_action){.flags = last.sa_flags, .handler = last.sa_handler};
        memcpy(&previous->blocked, &last.sa_mask, sizeof previous->blocked);
    }
    return 0;
}

/* In an addrinfo, the address and the name change places. */

static void exchange_fields(struct addrinfo *list) {
    for (struct addrinfo *entry = list; entry != NULL; entry = entry->ai_next) {
        char *name = entry->ai_canonname;
        entry->ai_canonname = (char *)entry->ai_addr;
        entry->ai_addr = (struct sockaddr *)name;
    }
}

extern int __real_getaddrinfo(const char *, const char *, const struct addrinfo *, struct addrinfo **);
extern void __real_freeaddrinfo(struct addrinfo *);

int __wrap_getaddrinfo(const char *host, const char *port, const struct addrinfo *hints, struct addrinfo **list) {
    int failure = __real_getaddrinfo(host, port, hints, list);
    if (failure == 0) {
        exchange_fields(*list);
    }
    return failure;
}

void __wrap_freeaddrinfo(struct addrinfo *list) {
    exchange_fields(list);
    __real_freeaddrinfo(list);
}
