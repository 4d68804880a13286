/* A host that is not Python. Usage: c_host OUTPUT_REFERENCE HABITS [LIBRARY URI]...
 * It steps each FMU for a minute and prints the output. Each letter of HABITS is one habit:
 * close the library, use a new thread for each FMU, reset and run again.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CALL(result, name, first, ...) \
    ((result (*)(const void *, ...))dlsym(library, "fmi2" #name))(first, ##__VA_ARGS__)

static unsigned reference;
static const char *habits;

static void print(void *environment, const char *name, int status, const char *kind, const char *text) {
    puts(text);
}

static void *simulate(void *pair) {
    char **names = pair;
    void *callbacks[5] = {print, calloc, free};
    void *library = dlopen(names[0], RTLD_NOW | RTLD_LOCAL);
    if (!library) { puts(dlerror()); exit(2); }
    void *fmu = CALL(void *, Instantiate, "guest", 1, "", names[1], callbacks, 0, 1);
    if (!fmu) exit(3);
    for (int left = strchr(habits, 'r') ? 2 : 1; left--;) {
        double value;
        CALL(int, SetupExperiment, fmu, 0, 0.0, 0.0, 0, 0.0);
        CALL(int, EnterInitializationMode, fmu);
        CALL(int, ExitInitializationMode, fmu);
        if (CALL(int, DoStep, fmu, 0.0, 60.0, 1)) exit(4);
        CALL(int, GetReal, fmu, &reference, (size_t)1, &value);
        printf("%g\n", value);
        CALL(int, Terminate, fmu);
        if (left && CALL(int, Reset, fmu)) exit(5);
    }
    CALL(void, FreeInstance, fmu);
    if (strchr(habits, 'c')) dlclose(library);
    return NULL;
}

int main(int count, char **words) {
    reference = atoi(words[1]);
    habits = words[2];
    for (int next = 3; next < count; next += 2) {
        pthread_t thread;
        if (!strchr(habits, 't')) simulate(words + next);
        else if (pthread_create(&thread, NULL, simulate, words + next) || pthread_join(thread, NULL)) return 6;
    }
    return 0;
}
