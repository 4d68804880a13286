/* An FMU that fails every call that the standard's state machine forbids.
 *
 * It is for FMI 2, or for FMI 3 with -DFMI3, and has both interfaces. Its state x is the integral
 * of gain * rate. The parameter habit adds what some real FMUs do, from the time onset on.
 * With -DLEAKS_KEY, each instance takes a pthread key and keeps it.
 */
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum { OK, WARNING, DISCARD, ERROR };
enum { TIME, RATE, X, DERIVATIVE, GAIN, ONSET, OWN_TIME, TRIALS, DELAYED, REMARKS, REALS };
enum { PLAIN = 1, ENDS, WARNS, WARNS_SILENTLY, FAILS, CHATTERS, CRASHES, DECAYS, SATURATES, GIVES_UP, ABORTS };
enum { NEW = 1, INITIALISING = 2, STEPPING = 4, EVENT = 8, CONTINUOUS = 16, ENDED = 32, OVER = 64, BROKEN = 128 };
enum { RUNNING = STEPPING | EVENT | CONTINUOUS, HISTORY = 4000 };

#ifdef FMI3
#define FMI(name) fmi3##name
#define BY_VERSION(two, three) three
typedef _Bool Boolean;
typedef long long Item;
typedef void (*Logger)(void *, int, const char *, const char *);
#else
#define FMI(name) fmi2##name
#define BY_VERSION(two, three) two
typedef int Boolean, Item;
typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
#endif

typedef struct { double real[REALS]; int mode, habit, was_set; } State;
typedef struct {
    State now;
    double stop, promised; /* No state before the promised time may be restored. */
    int is_exchange, is_logging, count;
    double times[HISTORY], values[HISTORY]; /* Of the solver's completed steps. */
    char name[64];
    Logger logger;
} Model;
#define REAL m->now.real
#define HAS(kind) (m->now.habit == kind && REAL[TIME] >= REAL[ONSET])

static int say(Model *m, int status, const char *text) {
    if (m->is_logging) BY_VERSION(m->logger(NULL, m->name, status, "all", text), m->logger(NULL, status, "all", text));
    if (status == ERROR) m->now.mode = BROKEN;
    return status;
}
#define NEED(condition) if (!(condition)) return say(m, ERROR, "The standard demands: " #condition)
#define IN(modes) NEED(m->now.mode & (modes))
#define MOVE(from, to) IN(from); m->now.mode = to; return OK

static Model *create(const char *name, int is_exchange, Logger logger, int is_logging) {
#ifdef LEAKS_KEY
    pthread_key_t key;
    if (pthread_key_create(&key, NULL)) abort();
#endif
    Model *m = calloc(1, sizeof(Model));
    m->now = (State){.real = {[RATE] = 1, [GAIN] = 1}, .mode = NEW, .habit = PLAIN};
    m->is_exchange = is_exchange, m->logger = logger, m->is_logging = is_logging, m->promised = -INFINITY;
    strncpy(m->name, name, sizeof m->name - 1);
    return m;
}

static int set_up(Model *m, double start, Boolean has_stop, double stop) {
    IN(NEW);
    REAL[TIME] = start, m->stop = has_stop ? stop : INFINITY;
    return OK;
}

static int step(Model *m, double t, double dt, Boolean is_final) {
    IN(STEPPING);
    NEED(dt > 0 && fabs(t - REAL[TIME]) <= 1e-9 * dt + 1e-15 * fabs(t));
    NEED(t + dt <= m->stop);
    m->now.was_set = 0;
    if (is_final) m->promised = t;
    else REAL[TRIALS] += 1;
    if (HAS(CRASHES)) raise(SIGSEGV);
    if (HAS(FAILS)) return say(m, ERROR, "The pump has no water.");
    if (HAS(GIVES_UP)) return say(m, DISCARD, "The step is too long.");
    if (HAS(ABORTS)) return say(m, ERROR, "The pump has no water."), m->now.mode = ENDED, BY_VERSION(DISCARD, OK);
    if (HAS(CHATTERS) && m->is_logging) REAL[REMARKS] += 1, say(m, OK, "Another step.");
    int status = HAS(WARNS) ? say(m, WARNING, "Beyond the map.") : HAS(WARNS_SILENTLY);
    if (m->now.habit == ENDS && t + dt >= REAL[ONSET]) dt = REAL[ONSET] - t, m->now.mode = ENDED;
    REAL[X] += REAL[GAIN] * REAL[RATE] * dt, REAL[TIME] = t + dt;
    return m->now.mode == ENDED ? BY_VERSION(DISCARD, OK) : status;
}

static double delayed(Model *m) {
    double when = REAL[TIME] - REAL[ONSET], t = 0, x = 0;
    for (int i = 0; i < m->count && when > 0; t = m->times[i], x = m->values[i], i++)
        if (m->times[i] >= when) return x + (m->values[i] - x) * (when - t) / (m->times[i] - t);
    return 0;
}

#define EACH for (size_t i = 0; i < count; i++)
#define ACCESS(name, type) int name(Model *m, const unsigned *vr, size_t count, type *values)
ACCESS(BY_VERSION(fmi2GetReal, fmi3GetFloat64), double) {
    IN(~NEW);
    NEED(!m->now.was_set);
    REAL[OWN_TIME] = REAL[TIME], REAL[DELAYED] = delayed(m);
    EACH values[i] = REAL[vr[i]];
    return OK;
}
ACCESS(BY_VERSION(fmi2SetReal, fmi3SetFloat64), double) {
    EACH {
        if (vr[i] == RATE) { IN(BY_VERSION(0, NEW) | INITIALISING | RUNNING); }
        else if (vr[i] == GAIN) { IN(NEW | INITIALISING | STEPPING | EVENT); }
        else { IN(NEW | INITIALISING); NEED(vr[i] == ONSET || vr[i] == X); }
        REAL[vr[i]] = values[i];
    }
    m->now.was_set = m->now.mode == STEPPING;
    return OK;
}
ACCESS(BY_VERSION(fmi2SetInteger, fmi3SetInt64), Item) { IN(NEW | INITIALISING); m->now.habit = *values; return OK; }

int FMI(SetDebugLogging)(Model *m, Boolean is_on) { m->is_logging = is_on; return OK; }
int FMI(ExitInitializationMode)(Model *m) { MOVE(INITIALISING, m->is_exchange ? EVENT : STEPPING); }
int FMI(EnterEventMode)(Model *m) { MOVE(CONTINUOUS, EVENT); }
int FMI(EnterContinuousTimeMode)(Model *m) { MOVE(EVENT, CONTINUOUS); }
int FMI(Terminate)(Model *m) {
    if (!(m->now.mode & (RUNNING | ENDED))) abort(); /* A master would overlook a status here. */
    m->now.mode = OVER;
    return OK;
}
void FMI(FreeInstance)(Model *m) { free(m); }

int BY_VERSION(fmi2GetFMUstate, fmi3GetFMUState)(Model *m, State **state) {
    *state = memcpy(malloc(sizeof(State)), &m->now, sizeof(State));
    return OK;
}
int BY_VERSION(fmi2SetFMUstate, fmi3SetFMUState)(Model *m, State *state) {
    NEED(state->real[TIME] >= m->promised - 1e-9);
    m->now = *state;
    return OK;
}
int BY_VERSION(fmi2FreeFMUstate, fmi3FreeFMUState)(Model *m, State **state) { free(*state); *state = NULL; return OK; }

int FMI(SetTime)(Model *m, double t) { IN(EVENT | CONTINUOUS); NEED(t <= m->stop); REAL[TIME] = t; return OK; }
int FMI(SetContinuousStates)(Model *m, const double *x) { IN(CONTINUOUS); REAL[X] = *x; return OK; }
int FMI(GetContinuousStates)(Model *m, double *x) { IN(~NEW); *x = REAL[X]; return OK; }
int FMI(GetNominalsOfContinuousStates)(Model *m, double *x) { *x = 1; return OK; }
int FMI(GetEventIndicators)(Model *m) { IN(~NEW); return OK; }
int BY_VERSION(fmi2GetDerivatives, fmi3GetContinuousStateDerivatives)(Model *m, double *rate) {
    IN(~NEW);
    if (HAS(FAILS)) return say(m, ERROR, "The pump has no water.");
    if (HAS(GIVES_UP)) return say(m, DISCARD, "The step is too long.");
    if (m->now.habit == DECAYS && REAL[X] < 0) return DISCARD;
    *rate = m->now.habit == DECAYS ? -REAL[X] : m->now.habit == SATURATES ? 1 - REAL[X] : 1;
    *rate *= REAL[GAIN] * REAL[RATE];
    return OK;
}
int FMI(CompletedIntegratorStep)(Model *m, Boolean is_final, Boolean *has_event, Boolean *ends) {
    IN(CONTINUOUS);
    if (is_final) m->promised = REAL[TIME];
    if (m->count < HISTORY) m->times[m->count] = REAL[TIME], m->values[m->count++] = REAL[X];
    *has_event = *ends = 0;
    return OK;
}
static int update(Model *m, Boolean *ends, Boolean *has_next, double *next) {
    IN(EVENT);
    if (HAS(ABORTS)) say(m, ERROR, "The pump has no water.");
    *ends = HAS(ENDS) || HAS(ABORTS), *has_next = m->now.habit == ENDS || m->now.habit == ABORTS, *next = REAL[ONSET];
    if (*ends) m->now.mode = ENDED;
    return OK;
}

#ifdef FMI3
void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, Boolean visible,
                                  Boolean is_logging, Boolean has_events, Boolean may_return_early,
                                  const unsigned *needed, size_t count, void *environment, Logger logger) {
    return create(name, 0, logger, is_logging);
}
void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources, Boolean visible,
                                   Boolean is_logging, void *environment, Logger logger) {
    return create(name, 1, logger, is_logging);
}
int fmi3EnterInitializationMode(Model *m, Boolean has_tolerance, double tolerance, double start,
                                Boolean has_stop, double stop) {
    set_up(m, start, has_stop, stop);
    MOVE(NEW, INITIALISING);
}
int fmi3DoStep(Model *m, double t, double dt, Boolean is_final, Boolean *has_event, Boolean *ends,
               Boolean *is_early, double *reached) {
    int status = step(m, t, dt, is_final);
    *has_event = *is_early = 0, *ends = m->now.mode == ENDED, *reached = REAL[TIME];
    return status;
}
int fmi3UpdateDiscreteStates(Model *m, Boolean *again, Boolean *ends, Boolean *nominals, Boolean *states,
                             Boolean *has_next, double *next) {
    *again = *nominals = *states = 0;
    return update(m, ends, has_next, next);
}
int fmi3GetNumberOfContinuousStates(Model *m, size_t *count) { *count = 1; return OK; }
int fmi3GetNumberOfEventIndicators(Model *m, size_t *count) { *count = 0; return OK; }
#else
typedef struct { Boolean again, ends, nominals, states, has_next; double next; } EventInfo;
void *fmi2Instantiate(const char *name, int is_cosimulation, const char *guid, const char *location,
                      const Logger *callbacks, Boolean visible, Boolean is_logging) {
    return create(name, !is_cosimulation, *callbacks, is_logging);
}
int fmi2SetupExperiment(Model *m, Boolean has_tolerance, double tolerance, double start, Boolean has_stop,
                        double stop) {
    return set_up(m, start, has_stop, stop);
}
int fmi2EnterInitializationMode(Model *m) { MOVE(NEW, INITIALISING); }
int fmi2DoStep(Model *m, double t, double dt, Boolean is_final) { return step(m, t, dt, is_final); }
int fmi2GetBooleanStatus(Model *m, int kind, Boolean *value) { NEED(kind == 3); *value = m->now.mode == ENDED; return OK; }
int fmi2GetRealStatus(Model *m, int kind, double *value) { NEED(kind == 2); *value = REAL[TIME]; return OK; }
int fmi2NewDiscreteStates(Model *m, EventInfo *info) {
    *info = (EventInfo){0};
    return update(m, &info->ends, &info->has_next, &info->next);
}
#endif
