/* An FMI 3 FMU, for co-simulation and model exchange.
 *
 * Its level rises at the input rate until it reaches 1, falls until it reaches 0, and so on. Only
 * model exchange has the turns. Its array output is the array input times a vector of weights,
 * whose length is a structural parameter. The other types pass through.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { RATE, LEVEL, SLOPE, INDICATOR, ARRAY_IN, ARRAY_OUT, WEIGHTS, TIME };
typedef struct {
    double rate, level, direction, array[8], weights[8], time;
    uint64_t length;
    float single;
    int64_t wide;
    uint8_t narrow, bytes[8];
    size_t size;
    bool flag;
} Relay;

static void *create(void) {
    Relay *relay = calloc(1, sizeof(Relay));
    relay->direction = 1;
    relay->length = 2;
    for (int i = 0; i < 8; i++) relay->weights[i] = 1;
    return relay;
}
void *fmi3InstantiateCoSimulation() { return create(); }
void *fmi3InstantiateModelExchange() { return create(); }
void fmi3FreeInstance(Relay *relay) { free(relay); }

#define ACCESS(name, type) int fmi3##name(Relay *relay, const unsigned *vr, size_t count, type *values, size_t size)
ACCESS(GetFloat64, double) {
    double *next = values;
    for (size_t i = 0; i < count; i++) {
        if (vr[i] == LEVEL) *next++ = relay->level;
        else for (uint64_t j = 0; j < relay->length; j++) *next++ = relay->array[j] * relay->weights[j];
    }
    return next == values + size ? 0 : 3;
}
ACCESS(SetFloat64, double) {
    double *next = values;
    for (size_t i = 0; i < count; i++) {
        if (vr[i] == RATE) relay->rate = *next++;
        else if (vr[i] == LEVEL) relay->level = *next++;
        else for (uint64_t j = 0; j < relay->length; j++) (vr[i] == WEIGHTS ? relay->weights : relay->array)[j] = *next++;
    }
    return next == values + size ? 0 : 3;
}
#define PASS(name, type, field) \
    ACCESS(Set##name, type) { relay->field = *values; return 0; } \
    ACCESS(Get##name, type) { *values = relay->field; return 0; }
PASS(Float32, float, single) PASS(Int64, int64_t, wide) PASS(UInt8, uint8_t, narrow)
PASS(UInt64, uint64_t, length) PASS(Boolean, bool, flag)
int fmi3SetBinary(Relay *relay, const unsigned *vr, size_t count, size_t *sizes, uint8_t **values, size_t size) {
    memcpy(relay->bytes, *values, relay->size = *sizes < 8 ? *sizes : 8);
    return 0;
}
int fmi3GetBinary(Relay *relay, const unsigned *vr, size_t count, size_t *sizes, uint8_t **values, size_t size) {
    *sizes = relay->size;
    *values = relay->bytes;
    return 0;
}

int fmi3DoStep(Relay *relay, double t, double dt, bool no_rollback, bool *event, bool *end, bool *early, double *reached) {
    relay->level += relay->rate * dt;
    *event = *early = false;
    *end = relay->level > 1000;
    *reached = t + dt;
    return 0;
}

static double indicator(Relay *relay) { return relay->direction > 0 ? 1 - relay->level : relay->level; }
int fmi3UpdateDiscreteStates(Relay *relay, bool *again, bool *end, bool *nominals, bool *values, bool *has_next, double *next) {
    if (indicator(relay) <= 0) relay->direction *= -1;
    *again = *end = *nominals = *values = *has_next = false;
    return 0;
}
int fmi3CompletedIntegratorStep(Relay *relay, bool no_rollback, bool *event, bool *end) { *event = *end = false; return 0; }
int fmi3SetTime(Relay *relay, double time) { relay->time = time; return 0; }
int fmi3SetContinuousStates(Relay *relay, double *x, size_t count) { relay->level = *x; return 0; }
int fmi3GetContinuousStates(Relay *relay, double *x, size_t count) { *x = relay->level; return 0; }
int fmi3GetContinuousStateDerivatives(Relay *relay, double *x, size_t count) { *x = relay->direction * relay->rate; return relay->rate < 0 ? 3 : 0; }
int fmi3GetEventIndicators(Relay *relay, double *z, size_t count) { *z = indicator(relay); return 0; }
int fmi3GetNominalsOfContinuousStates(Relay *relay, double *x, size_t count) { *x = 1; return 0; }
int fmi3GetNumberOfContinuousStates(Relay *relay, size_t *count) { *count = 1; return 0; }
int fmi3GetNumberOfEventIndicators(Relay *relay, size_t *count) { *count = 1; return 0; }

int fmi3GetFMUState(Relay *relay, Relay **state) { *state = malloc(sizeof(Relay)); **state = *relay; return 0; }
int fmi3SetFMUState(Relay *relay, Relay *state) { *relay = *state; return 0; }
int fmi3FreeFMUState(Relay *relay, Relay **state) { free(*state); *state = NULL; return 0; }
#define ACCEPT(name) int fmi3##name() { return 0; }
ACCEPT(EnterConfigurationMode) ACCEPT(ExitConfigurationMode) ACCEPT(EnterInitializationMode)
ACCEPT(ExitInitializationMode) ACCEPT(EnterEventMode) ACCEPT(EnterContinuousTimeMode) ACCEPT(Terminate)
