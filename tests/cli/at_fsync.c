/* Preloaded into the binary. Before each fsync it names the file on one pipe, and waits for a byte on another. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

static int announced(const char *name, int descriptor) {
    char answer;
    pthread_mutex_lock(&one_at_a_time);
    dprintf(atoi(getenv("FSYNC_ASK")), "/proc/%d/fd/%d\n", getpid(), descriptor);
    if (read(atoi(getenv("FSYNC_GO")), &answer, 1) != 1) abort();
    pthread_mutex_unlock(&one_at_a_time);
    return ((int (*)(int))dlsym(RTLD_NEXT, name))(descriptor);
}

int fsync(int descriptor) { return announced("fsync", descriptor); }

int fdatasync(int descriptor) { return announced("fdatasync", descriptor); }
