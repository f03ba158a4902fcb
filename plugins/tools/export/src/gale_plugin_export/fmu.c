/* FMI 2.0 around predict(). It has no states: the outputs follow the inputs at once. */
#include <string.h>

/* In a source FMU each function bears the model's name, so that several can share a program. */
#ifndef FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX ${name}_
#endif
#include "fmi2Functions.h"

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

enum { INPUTS = ${inputs}, OUTPUTS = ${outputs}, CHECKS = ${checks} };
static const double starts[INPUTS] = {${starts}};
/* After the outputs, predict() gives 1 for each of these that the inputs keep to, and else 0. */
static const char *const rules[CHECKS + 1] = {${rules}
    NULL};

typedef struct {
    double values[INPUTS + OUTPUTS + CHECKS]; /* by value reference */
    char is_broken[CHECKS + 1];
    int is_current;
    fmi2CallbackFunctions host;
    char name[128];
} Unit;

typedef const fmi2ValueReference References[];

static fmi2Status refuse(fmi2Component c, const char *why)
{
    Unit *unit = (Unit *)c;
    if (unit->host.logger)
        unit->host.logger(
            unit->host.componentEnvironment, unit->name, fmi2Error, "logStatusError", "%s", why);
    return fmi2Error;
}

static fmi2Status lacking(fmi2Component c) { return refuse(c, "This FMU does not offer that."); }

static fmi2Status none(fmi2Component c, size_t count)
{
    return count ? refuse(c, "This FMU has no variable of that kind.") : fmi2OK;
}

static fmi2Status set(fmi2Component c, fmi2ValueReference reference, double value)
{
    Unit *unit = (Unit *)c;
    if (reference >= INPUTS) return refuse(c, "Only inputs can be set.");
    if (unit->values[reference] != value) unit->is_current = 0;
    unit->values[reference] = value;
    return fmi2OK;
}

/* A rule is logged when it comes to be broken, and not again at every step. */
static fmi2Status evaluate(Unit *unit)
{
    fmi2Status status = fmi2OK;
    predict(unit->values, unit->values + INPUTS);
    unit->is_current = 1;
    for (int i = 0; rules[i]; i++) {
        char is_broken = unit->values[INPUTS + OUTPUTS + i] == 0.0;
        if (is_broken && !unit->is_broken[i]) {
            status = fmi2Warning;
            if (unit->host.logger)
                unit->host.logger(unit->host.componentEnvironment, unit->name, status,
                    "logStatusWarning", "The outputs are NaN, because %s.", rules[i]);
        }
        unit->is_broken[i] = is_broken;
    }
    return status;
}

const char *fmi2GetTypesPlatform(void) { return "default"; }
const char *fmi2GetVersion(void) { return "2.0"; }

fmi2Status fmi2Reset(fmi2Component c)
{
    memcpy(((Unit *)c)->values, starts, sizeof starts);
    memset(((Unit *)c)->is_broken, 0, CHECKS + 1);
    ((Unit *)c)->is_current = 0;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
    const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging)
{
    Unit *unit = (Unit *)calloc(1, sizeof *unit);
    if (unit == NULL) return NULL;
    if (host) memcpy(&unit->host, host, sizeof *host);
    if (name) strncpy(unit->name, name, sizeof unit->name - 1);
    if (guid == NULL || strcmp(guid, "${guid}") != 0) {
        refuse(unit, "The model description belongs to another export.");
        free(unit);
        return NULL;
    }
    fmi2Reset(unit);
    return unit;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2GetReal(fmi2Component c, References references, size_t n, fmi2Real values[])
{
    Unit *unit = (Unit *)c;
    fmi2Status status = fmi2OK;
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= INPUTS + OUTPUTS) return refuse(c, "There is no such variable.");
        if (references[i] >= INPUTS && !unit->is_current) status = evaluate(unit);
        values[i] = unit->values[references[i]];
    }
    return status;
}

fmi2Status fmi2GetInteger(fmi2Component c, References references, size_t n, fmi2Integer values[])
{
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= INPUTS) return refuse(c, "There is no such variable.");
        values[i] = (fmi2Integer)((Unit *)c)->values[references[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, References references, size_t n, const fmi2Real values[])
{
    for (size_t i = 0; i < n; i++)
        if (set(c, references[i], values[i]) != fmi2OK) return fmi2Error;
    return fmi2OK;
}

fmi2Status fmi2SetInteger(
    fmi2Component c, References references, size_t n, const fmi2Integer values[])
{
    for (size_t i = 0; i < n; i++)
        if (set(c, references[i], values[i]) != fmi2OK) return fmi2Error;
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info)
{
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(
    fmi2Component c, fmi2Boolean is_final, fmi2Boolean *has_event, fmi2Boolean *terminate)
{
    *has_event = *terminate = 0;
    return fmi2OK;
}

/* Time and modes change nothing. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String kinds[])
{ return fmi2OK; }
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
    fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
{ return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterEventMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real now) { return fmi2OK; }
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real now, fmi2Real step, fmi2Boolean is_final)
{ return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

/* Kinds of variable of which there are none. */
fmi2Status fmi2GetBoolean(fmi2Component c, References r, size_t n, fmi2Boolean v[])
{ return none(c, n); }
fmi2Status fmi2SetBoolean(fmi2Component c, References r, size_t n, const fmi2Boolean v[])
{ return none(c, n); }
fmi2Status fmi2GetString(fmi2Component c, References r, size_t n, fmi2String v[])
{ return none(c, n); }
fmi2Status fmi2SetString(fmi2Component c, References r, size_t n, const fmi2String v[])
{ return none(c, n); }
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real v[], size_t n) { return none(c, n); }
fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real v[], size_t n)
{ return none(c, n); }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real v[], size_t n)
{ return none(c, n); }
fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real v[], size_t n) { return none(c, n); }
fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real v[], size_t n) { return none(c, n); }

/* A step ends before fmi2DoStep returns, so there is no status to ask for. */
fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *v)
{ return fmi2Discard; }
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *v)
{ return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *v)
{ return fmi2Discard; }
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *v)
{ return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *v)
{ return fmi2Discard; }

/* What the model description does not claim. */
fmi2Status fmi2CancelStep(fmi2Component c) { return lacking(c); }
fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return lacking(c); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { return lacking(c); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { return lacking(c); }
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size)
{ return lacking(c); }
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte v[], size_t size)
{ return lacking(c); }
fmi2Status fmi2DeSerializeFMUstate(
    fmi2Component c, const fmi2Byte v[], size_t size, fmi2FMUstate *state)
{ return lacking(c); }
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, References unknown, size_t m,
    References known, size_t n, const fmi2Real seed[], fmi2Real v[])
{ return lacking(c); }
fmi2Status fmi2SetRealInputDerivatives(
    fmi2Component c, References r, size_t n, const fmi2Integer order[], const fmi2Real v[])
{ return lacking(c); }
fmi2Status fmi2GetRealOutputDerivatives(
    fmi2Component c, References r, size_t n, const fmi2Integer order[], fmi2Real v[])
{ return lacking(c); }
