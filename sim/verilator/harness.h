// A Verilated design with one clock, `clk`. Extra C++ includes this file to drive it.
#pragma once

#include <cstdint>
#include <memory>

#include "Vtop.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Harness {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    uint64_t clocks = 0;
#if VM_TRACE
    VerilatedVcdC waveform;
#endif

    // Let new inputs ripple through, with the clock low.
    void settle() { evaluate(0); }

    void rise() {
        evaluate(1);
        ++clocks;
    }

    void tick() {
        settle();
        rise();
    }

private:
    void evaluate(int level) {
        top->clk = level;
        top->eval();
#if VM_TRACE
        // A 100 MHz clock, in picoseconds. Settling twice must not dump twice.
        const uint64_t now = clocks * 10000 + level * 5000 + 5000;
        if (now > context.time()) {
            context.time(now);
            waveform.dump(now);
        }
#endif
    }
};
