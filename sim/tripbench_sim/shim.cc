// Clocks the compiled core, records its pins, and returns to Python whenever a model must act.
// It knows nothing of the converters or the protocol. The macros come from compile.py.
#include <algorithm>
#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "core.cc"

#ifdef _WIN32
#define API extern "C" __declspec(dllexport)
#else
#define API extern "C" __attribute__((visibility("default")))
#endif

enum Reason : uint32_t { ADC_BEGAN = 1, ADC_ENDED = 2, DAC_ENDED = 4, ENABLE_MOVED = 8, TX_ENDED = 16 };

// Mirrored by `Shared` in engine.py.
struct Shared {
  uint64_t now, clocked, until, steady_since, noise_codes, miso_word, inputs, outputs, may_skip,
      recording, adc_began, dac_began, still_until;
};

struct Engine {
  Shared shared{};
  std::unique_ptr<cxxrtl_design::p_top> top = std::make_unique<cxxrtl_design::p_top>();
  std::deque<uint64_t> rx_edges;
  // Entries are (time << 32 | pins) in a frame's own time, and pairs of time and pins otherwise.
  std::vector<uint64_t> buffers[4];
  uint64_t quiet = 0, tx_ends = 0, last_seen = ~0ull, last_driven = ~0ull;
  uint32_t lines = RX, adc_falls = 0;
};
enum Buffer { ADC_FRAME, DAC_FRAME, TX_EDGES, RECORD };

// Returns true in the cycle after a frame's last.
static bool tap(std::vector<uint64_t> &frame, uint64_t &began, uint64_t now, uint32_t pins,
                uint32_t moved, uint32_t bus, uint32_t select) {
  if (!(moved & bus) || !((pins | moved) & select)) return false;
  if (!((pins ^ moved) & select)) {
    frame.clear();
    began = now;
  }
  frame.push_back((now - began) << 32 | (pins & bus));
  return !(pins & select);
}

static uint64_t skippable(Engine &e) {
  Shared &s = e.shared;
  auto &top = *e.top;
  if (top.p_scanning) {
    // The reference protector's margin is about the scan before the last, so both must be steady.
    bool steady = e.quiet > 2 * SCAN_CYCLES && s.now > s.steady_since + 2 * SCAN_CYCLES;
    if (!top.p_scanend || !steady || top.p_margin.get<uint32_t>() <= s.noise_codes) return 0;
  }
  s.still_until = s.now + top.p_idlefor.get<uint64_t>();
  uint64_t room = std::min(s.until, s.still_until) - s.now;
  if (!e.rx_edges.empty()) room = std::min(room, e.rx_edges.front() - s.now);
  if (e.tx_ends) room = std::min(room, e.tx_ends - s.now);
  if (room <= 4) return 0;
  return top.p_scanning ? (room - 4) / SCAN_CYCLES * SCAN_CYCLES : room - 4;
}

API uint32_t engine_run(Engine *engine) {
  Engine &e = *engine;
  Shared &s = e.shared;
  uint32_t reasons = 0;
  uint64_t skip = 0;
  while (!reasons && s.now < s.until) {
    auto &top = *e.top;
    if (!e.rx_edges.empty() && e.rx_edges.front() <= s.now) {
      e.lines ^= RX;
      e.rx_edges.pop_front();
    }
    uint32_t inputs = e.lines | s.inputs;
    top.p_inputs.set<uint32_t>(inputs);
    top.p_skip.set<uint64_t>(skip);
    // One rising edge. The outputs then hold their values in the cycle before it.
    top.p_clk.set<bool>(true);
    top.prev_p_clk.set<bool>(false);
    top.eval();
    top.commit();

    uint32_t pins = top.p_outputs.get<uint32_t>(), moved = pins ^ s.outputs;
    s.outputs = pins;
    uint64_t seen = uint64_t(inputs) << OUTPUT_BITS | pins;
    if (s.recording && seen != e.last_seen) e.buffers[RECORD].insert(e.buffers[RECORD].end(), {s.now, seen});
    e.last_seen = seen;
    if (moved) {
      if (tap(e.buffers[DAC_FRAME], s.dac_began, s.now, pins, moved, DAC_BUS, DAC_SELECT)) reasons |= DAC_ENDED;
      if (tap(e.buffers[ADC_FRAME], s.adc_began, s.now, pins, moved, ADC_BUS, ADC_SELECT)) reasons |= ADC_ENDED;
      if (moved & pins & ADC_SELECT) {
        reasons |= ADC_BEGAN;
        e.adc_falls = 0;
      }
      if (moved & ~pins & ADC_SCLK) {  // the result follows the command, a bit each falling edge
        uint32_t bit = ++e.adc_falls - 16;
        e.lines = (e.lines & ~MISO) | (bit < 64 && s.miso_word >> (63 - bit) & 1 ? MISO : 0);
      }
      if (moved & ENABLE) reasons |= ENABLE_MOVED;
      if (moved & TX) {
        e.buffers[TX_EDGES].push_back(s.now);
        e.tx_ends = s.now + 12 * BIT_CYCLES;
      }
    }
    if (e.tx_ends == s.now + 1) {
      reasons |= TX_ENDED;
      e.tx_ends = 0;
    }

    uint32_t driven = inputs & ~MISO;
    e.quiet = top.p_idle && driven == e.last_driven ? e.quiet + 1 : 0;
    e.last_driven = driven;
    if (!e.quiet) s.still_until = 0;
    s.now += 1 + skip;
    s.clocked++;
    // `idlefor` is from before this edge, so it is out of date right after a skip.
    skip = !skip && !reasons && s.may_skip && e.quiet > IDLE_CYCLES ? skippable(e) : 0;
  }
  return reasons;
}

API Engine *engine_create() {
  auto *engine = new Engine;
  engine->shared.outputs = TX;
  return engine;
}
API void engine_destroy(Engine *engine) { delete engine; }
API Shared *engine_shared(Engine *engine) { return &engine->shared; }

// As after configuration: registers and block RAM hold their first values.
API void engine_reconfigure(Engine *engine) { engine->top = std::make_unique<cxxrtl_design::p_top>(); }

API void engine_send(Engine *engine, const uint64_t *edges, uint32_t count) {
  engine->rx_edges.insert(engine->rx_edges.end(), edges, edges + count);
}
API uint32_t engine_size(Engine *engine, uint32_t which) { return engine->buffers[which].size(); }
API const uint64_t *engine_data(Engine *engine, uint32_t which) { return engine->buffers[which].data(); }
API void engine_clear(Engine *engine, uint32_t which) { engine->buffers[which].clear(); }
