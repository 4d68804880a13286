/* A near-empty co-simulation FMU, for FMI 2, or for FMI 1 with -DFMI1.
 *
 * y = gain * u + bias, and total is its integral. The other types pass through: the integer is
 * doubled and the boolean negated. From fault_time on, it misbehaves in the way that fault names.
 * With -DENERGYPLUS, y comes from a program called energyplus, as in EnergyPlusToFMU's FMUs.
 * As those do, it then skips a step that might be taken back, and heeds only the first input that
 * is set before a step.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef FMI1
#define FMI(name) block_fmi##name
typedef char Boolean;
#else
#define FMI(name) fmi2##name
typedef int Boolean;
#endif

enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { U, Y, GAIN, BIAS, TOTAL, FAULT_TIME, HIDDEN, REALS };
enum { NONE, CRASH, HANG, FAIL, HANG_WITH_CHILD, EXIT };
typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
typedef struct { Logger logger; void *allocate, *release, *finished; } Callbacks;
typedef struct {
    double real[REALS];
    int integer[2]; /* The input, and the fault. */
    Boolean boolean, has_input;
    char text[64], name[64];
    Logger logger;
    FILE *to_program, *from_program;
} Block;

#ifdef ONCE
static Block only; /* Two instances in one process would share this. */
#endif
#ifdef NEEDS_LIBRARY
extern int absent(void);
int use_absent(void) { return absent(); }
#endif

static Block *create(const char *name, Logger logger) {
#ifdef ONCE
    Block *block = &only;
#else
    Block *block = calloc(1, sizeof(Block));
#endif
    block->real[GAIN] = 1;
    block->logger = logger;
    snprintf(block->name, sizeof block->name, "%s", name);
    return block;
}

static void destroy(Block *block) {
#ifndef ONCE
    free(block);
#endif
}

static double output(Block *block) {
#ifdef ENERGYPLUS
    return block->real[Y];
#else
    return block->real[GAIN] * block->real[U] + block->real[BIAS];
#endif
}

static int begin(Block *block) {
#ifdef ENERGYPLUS
    char folder[96];
    int down[2], up[2];
    snprintf(folder, sizeof folder, "Output_EPExport_%s", block->name);
    mkdir(folder, 0700);
    if (chdir(folder) || pipe(down) || pipe(up)) return ERROR;
    if (!fork()) {
        dup2(down[0], 0);
        dup2(up[1], 1);
        execlp("energyplus", "energyplus", NULL);
        _exit(1);
    }
    close(down[0]);
    close(up[1]);
    block->to_program = fdopen(down[1], "w");
    block->from_program = fdopen(up[0], "r");
    while (fscanf(block->from_program, "%lf", &block->real[Y]) != 1) sleep(1);
#endif
    return OK;
}

int FMI(DoStep)(Block *block, double t, double dt, Boolean flag) {
    int fault = t >= block->real[FAULT_TIME] ? block->integer[1] : NONE;
    if (fault == CRASH) raise(SIGSEGV);
    if (fault == EXIT) { fputs("giving up", stderr); exit(3); }
    if (fault == HANG_WITH_CHILD && !fork()) execlp("sleep", "sleep", "600", NULL);
    while (fault == HANG || fault == HANG_WITH_CHILD) sleep(1);
    if (fault == FAIL) {
        block->logger(NULL, block->name, ERROR, "error", "the solver gave up at %g", t);
        return ERROR;
    }
#ifdef ENERGYPLUS
    if (!flag) return WARNING;
    block->has_input = 0;
    fprintf(block->to_program, "%.17g %.17g\n", t, block->real[U]);
    fflush(block->to_program);
    if (fscanf(block->from_program, "%lf", &block->real[Y]) != 1) block->real[Y] = 0;
#else
    block->real[TOTAL] += output(block) * dt;
#endif
    block->real[HIDDEN] = t + dt;
    return OK;
}

#define EACH for (size_t i = 0; i < count; i++)
#define ACCESS(name, type) int FMI(name)(Block *block, const unsigned *vr, size_t count, type *values)
ACCESS(GetReal, double) { EACH values[i] = vr[i] == Y ? output(block) : block->real[vr[i]]; return OK; }
ACCESS(SetReal, double) {
#ifdef ENERGYPLUS
    if (block->has_input++) return OK;
#endif
    EACH block->real[vr[i]] = values[i];
    return OK;
}
ACCESS(GetInteger, int) { EACH values[i] = 2 * block->integer[0]; return OK; }
ACCESS(SetInteger, int) { EACH block->integer[vr[i]] = values[i]; return OK; }
ACCESS(GetBoolean, Boolean) { EACH values[i] = block->boolean ? 0 : 7; return OK; }
ACCESS(SetBoolean, Boolean) { EACH block->boolean = values[i]; return OK; }
ACCESS(GetString, const char *) { EACH values[i] = block->text; return OK; }
ACCESS(SetString, const char *) { EACH snprintf(block->text, 64, "%s!", values[i]); return OK; }

#ifdef FMI1
void *block_fmiInstantiateSlave(const char *name, const char *guid, const char *location,
                                const char *mime, double timeout, char visible, char interactive,
                                Callbacks callbacks, char logging) {
    return create(name, callbacks.logger);
}
int block_fmiInitializeSlave(Block *block, double start, char has_stop, double stop) {
    block->has_input = 0; /* Nothing counts before the program has started. */
    return begin(block);
}
int block_fmiTerminateSlave(Block *block) { return OK; }
void block_fmiFreeSlaveInstance(Block *block) { destroy(block); }
#else
void *fmi2Instantiate(const char *name, int kind, const char *guid, const char *location,
                      const Callbacks *callbacks, int visible, int logging) {
    return create(name, callbacks->logger);
}
int fmi2SetupExperiment(Block *block, int has_tolerance, double tolerance, double start,
                        int has_stop, double stop) {
#ifdef ENERGYPLUS
    if (!has_stop) return ERROR;
#endif
    return OK;
}
int fmi2EnterInitializationMode(Block *block) { return OK; }
int fmi2ExitInitializationMode(Block *block) { return begin(block); }
int fmi2Terminate(Block *block) { return OK; }
void fmi2FreeInstance(Block *block) { destroy(block); }
int fmi2GetFMUstate(Block *block, Block **state) { *state = malloc(sizeof(Block)); **state = *block; return OK; }
int fmi2SetFMUstate(Block *block, Block *state) { *block = *state; return OK; }
int fmi2FreeFMUstate(Block *block, Block **state) { free(*state); *state = NULL; return OK; }

/* Other masters insist that these exist. */
const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
int fmi2SetDebugLogging() { return OK; }
#define UNSUPPORTED(name) int fmi2##name() { return ERROR; }
UNSUPPORTED(Reset) UNSUPPORTED(CancelStep) UNSUPPORTED(GetDirectionalDerivative)
UNSUPPORTED(SerializedFMUstateSize) UNSUPPORTED(SerializeFMUstate) UNSUPPORTED(DeSerializeFMUstate)
UNSUPPORTED(SetRealInputDerivatives) UNSUPPORTED(GetRealOutputDerivatives) UNSUPPORTED(GetStatus)
UNSUPPORTED(GetRealStatus) UNSUPPORTED(GetIntegerStatus) UNSUPPORTED(GetBooleanStatus)
UNSUPPORTED(GetStringStatus)
#endif
