// The C interface that simulation.py calls.
#include "harness.h"

#include <cstring>
#include <random>

// One ready/valid stream. Keep in step with `_Stream` in simulation.py.
struct Stream {
    uint8_t* valid;
    uint8_t* ready;
    uint8_t* payload;
    uint8_t* beats;
    int64_t beat_bytes;
    int64_t count;
    int64_t done;
    int64_t is_input;
    int64_t pause_threshold;  // out of 2^31
    int64_t is_waiting;       // offered and not yet taken

    uint8_t* current() const { return beats + done * beat_bytes; }
};

enum Outcome { RUNNING, FINISHED, QUIET, OFFER_CHANGED };

static bool pauses(const Stream& stream, std::minstd_rand& random) {
    return stream.pause_threshold && int64_t(random()) < stream.pause_threshold;
}

static void drive(Stream& stream, std::minstd_rand& random) {
    const bool is_willing = stream.done < stream.count && !pauses(stream, random);
    if (!stream.is_input) {
        *stream.ready = is_willing;
    } else if (!stream.is_waiting) {
        *stream.valid = is_willing;
        if (is_willing) std::memcpy(stream.payload, stream.current(), stream.beat_bytes);
    }
}

// Record an output's offer. False if an earlier offer was withdrawn or changed.
static bool observe(Stream& stream) {
    if (stream.is_waiting)
        return *stream.valid && !std::memcmp(stream.current(), stream.payload, stream.beat_bytes);
    if (*stream.valid) std::memcpy(stream.current(), stream.payload, stream.beat_bytes);
    return true;
}

EXPORT Harness* harness_open(const char* waveform) {
    Harness* harness = new Harness;
    harness->context.threads(1);
    harness->context.traceEverOn(VM_TRACE);
    harness->top = std::make_unique<Vtop>(&harness->context);
#if VM_TRACE
    harness->top->trace(&harness->waveform, 99);
    harness->waveform.open(waveform);
#endif
    return harness;
}

EXPORT void harness_close(Harness* harness) {
    Verilated::threadContextp(&harness->context);
    harness->top->final();
#if VM_TRACE
    harness->waveform.close();
#endif
    delete harness;
}

EXPORT void* harness_port(Harness* harness, const char* name) {
#define PORT(port, member) \
    if (!std::strcmp(name, port)) return &harness->top->member;
#include "ports.h"
    return nullptr;
}

EXPORT void harness_tick(Harness* harness, int64_t clocks) {
    while (clocks--) harness->tick();
    harness->settle();
}

EXPORT uint64_t harness_clocks(Harness* harness) { return harness->clocks; }

// Move beats for at most `clocks`, so that Python can see Ctrl-C between calls.
EXPORT int harness_transfer(Harness* harness, Stream* streams, int64_t count, int64_t clocks,
                            int64_t patience, int64_t* quiet_for, int64_t seed) {
    std::minstd_rand random(seed);
    Stream* const end = streams + count;
    while (clocks--) {
        bool is_finished = true;
        for (Stream* stream = streams; stream != end; ++stream) {
            drive(*stream, random);
            is_finished &= stream->done == stream->count;
        }
        if (is_finished) return FINISHED;
        harness->settle();
        ++*quiet_for;
        for (Stream* stream = streams; stream != end; ++stream) {
            if (stream->done == stream->count) continue;
            if (!stream->is_input && !observe(*stream)) return OFFER_CHANGED;
            stream->is_waiting = *stream->valid && !*stream->ready;
            if (*stream->valid && *stream->ready) {
                ++stream->done;
                *quiet_for = 0;
            }
        }
        harness->rise();
        if (*quiet_for >= patience) return QUIET;
    }
    return RUNNING;
}
