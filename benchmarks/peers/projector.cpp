// The closed loop of benchmarks/projector.py in plain C++: one replicate at a time, in double precision.
//
// Usage: projector INPUT OUTPUT REPLICATES YEARS [NORMALS]
// With NORMALS it reads its random numbers, so that its answer can be checked. It prints its seconds.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <random>
#include <vector>

constexpr int AGES = 12, LAG = 2, WINDOW = 5, NEWTON_STEPS = 3;

struct Draw {
  double numbers[AGES], mortality[AGES], selectivity[AGES], landed[AGES], spawning[AGES], surveyed[AGES];
  double spawners[LAG], index[WINDOW];
  double steepness, unfished_recruits, unfished_output, deviation, recruitment_sd, correlation;
  double catchability, index_sd, b0, tac, max_f, gain;
};

struct Result {
  double below_limit = 0, mean_catch = 0, final_depletion = 0, capped = 0;
};

template <class T>
std::vector<T> read(const char* path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  std::vector<T> values(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(T));
  return values;
}

double solve_f(const Draw& draw, const double* numbers, const double* half_survival, double tac) {
  double available = 0;
  for (int a = 0; a < AGES; a++) available += draw.landed[a] * numbers[a] * half_survival[a];
  const double rate = tac / available;
  double f = std::min(rate * (1 + 0.5 * rate), draw.max_f);
  for (int step = 0; step < NEWTON_STEPS; step++) {
    double met = 0, falling = 0;
    for (int a = 0; a < AGES; a++) {
      const double fishing = f * draw.selectivity[a], total = draw.mortality[a] + fishing;
      const double alive = std::exp(-total), inverse = 1 / total, mean = (1 - alive) * inverse;
      met += draw.landed[a] * numbers[a] * mean;
      falling += draw.landed[a] * numbers[a] * (mean - alive) * inverse * fishing;
    }
    f = std::clamp(f + (tac - f * met) / std::max(met - falling, 1e-3 * met), 0.0, draw.max_f);
  }
  return f;
}

template <class Normal>
Result run(const Draw& draw, int years, Normal& normal) {
  double numbers[AGES], half_survival[AGES], log_index[WINDOW], spawners[LAG];
  std::copy_n(draw.numbers, AGES, numbers);
  std::copy_n(draw.spawners, LAG, spawners);
  for (int a = 0; a < AGES; a++) half_survival[a] = std::exp(-0.5 * draw.mortality[a]);
  for (int y = 0; y < WINDOW; y++) log_index[y] = std::log(draw.index[y]);
  const double h = draw.steepness;
  const double innovation_sd = draw.recruitment_sd * std::sqrt(1 - draw.correlation * draw.correlation);
  double deviation = draw.deviation, tac = draw.tac;
  Result result;
  for (int year = 0; year < years; year++) {
    const double slope = (2 * (log_index[4] - log_index[0]) + log_index[3] - log_index[1]) / 10;
    tac *= std::max(1 + draw.gain * slope, 0.0);

    deviation = draw.correlation * deviation + innovation_sd * normal();
    const double depletion = spawners[0] / draw.unfished_output;
    const double curve = 4 * h * depletion / (1 - h + (5 * h - 1) * depletion);
    numbers[0] = draw.unfished_recruits * curve * std::exp(deviation);

    const double f = solve_f(draw, numbers, half_survival, tac);
    double ssb = 0, landings = 0, abundance = 0;
    for (int a = 0; a < AGES; a++) {
      const double total = draw.mortality[a] + f * draw.selectivity[a];
      const double half = std::exp(-0.5 * total), alive = half * half;
      ssb += numbers[a] * draw.spawning[a];
      landings += f * draw.landed[a] * numbers[a] * (1 - alive) / total;
      abundance += numbers[a] * half * draw.surveyed[a];
      numbers[a] *= alive;
    }
    numbers[AGES - 2] += numbers[AGES - 1];
    std::copy_backward(numbers, numbers + AGES - 1, numbers + AGES);
    std::copy(spawners + 1, spawners + LAG, spawners);
    spawners[LAG - 1] = ssb;
    std::copy(log_index + 1, log_index + WINDOW, log_index);
    log_index[WINDOW - 1] = std::log(draw.catchability * abundance) + draw.index_sd * normal();

    result.below_limit += ssb < 0.2 * draw.b0;
    result.mean_catch += landings;
    result.final_depletion = ssb / draw.b0;
    result.capped += f >= draw.max_f;
  }
  result.below_limit /= years;
  result.mean_catch /= years;
  return result;
}

int main(int count, char** arguments) {
  const auto draws = read<Draw>(arguments[1]);
  const int years = std::atoi(arguments[4]);
  std::vector<Result> results(std::atol(arguments[3]));
  const auto run_all = [&](auto normal) {
    for (size_t i = 0; i < results.size(); i++) results[i] = run(draws[i % draws.size()], years, normal);
  };
  const auto started = std::chrono::steady_clock::now();
  if (count > 5) {
    run_all([given = read<double>(arguments[5]), next = size_t{0}]() mutable { return given[next++]; });
  } else {
    run_all([bits = std::mt19937_64(1), normal = std::normal_distribution<double>()]() mutable {
      return normal(bits);
    });
  }
  std::printf("%.6f\n", std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count());
  std::ofstream(arguments[2], std::ios::binary)
      .write(reinterpret_cast<const char*>(results.data()), results.size() * sizeof(Result));
}
