/* Preloaded into the binary. It kills it before the KILL_AT_STEPth call that changes a disk, on whichever thread. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

static atomic_int steps;

static void *after_step(const char *name) {
    if (++steps == atoi(getenv("KILL_AT_STEP"))) kill(getpid(), SIGKILL);
    return dlsym(RTLD_NEXT, name);
}

int fsync(int descriptor) { return ((int (*)(int))after_step("fsync"))(descriptor); }

int fdatasync(int descriptor) { return ((int (*)(int))after_step("fdatasync"))(descriptor); }

int unlink(const char *path) { return ((int (*)(const char *))after_step("unlink"))(path); }

int rename(const char *from, const char *to) {
    return ((int (*)(const char *, const char *))after_step("rename"))(from, to);
}
