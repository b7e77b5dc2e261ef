// The field's usual vertex fit: a likelihood on Monte Carlo tables, and a variable-metric minimiser
// with numerical derivatives, as Minuit's MIGRAD is. table_fitter.py writes the tables.
//
// Usage: table_fitter TABLES HITS. It prints event, x, y, z, t0 and energy.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <map>
#include <numeric>
#include <unordered_map>
#include <vector>

#if __has_include(<zlib.h>)
#include <zlib.h>
#else
#define gzopen std::fopen
#define gzgets(file, line, size) std::fgets(line, size, file)
#endif

using Column = std::vector<double>;
using Point = std::array<double, 5>;  // x, y and z in cm, t0 in ns, energy in MeV

struct Hit {
  int row;
  double time;
};

// In the order of the file, where each column follows its length.
Column constants, radii, charges, densities, number, X, Y, Z, distance, weight, spread, dark;
enum { SLOWNESS, WINDOW, ANGLES, TIMES, EARLIEST, FINE, KNEE, COARSE };

// The node at or below a place on an axis, and the share of the next one.
std::pair<int, double> node(double place, int size) {
  place = std::clamp(place, 0.0, size - 1.000001);
  return {int(place), place - int(place)};
}

double mix(double low, double high, double share) { return low + share * (high - low); }

double flight(const Point& p, int row) {
  return constants[SLOWNESS] * std::hypot(X[row] - p[0], Y[row] - p[1], Z[row] - p[2]);
}

// The negative log-likelihood, without the dark counts' integral, which is a constant.
double cost(const Point& p, const std::vector<Hit>& hits) {
  const int angles = constants[ANGLES];
  const int times = constants[TIMES];
  const int sensors = X.size();
  const double r = std::hypot(p[0], p[1], p[2]) + 1e-9;
  const int shell = std::upper_bound(radii.begin() + 1, radii.end() - 1, r) - radii.begin() - 1;
  const double outer = std::min((r - radii[shell]) / (radii[shell + 1] - radii[shell]), 1.0);
  Column charge(angles);
  for (int a = 0; a < angles; a++)
    charge[a] = mix(charges[shell * angles + a], charges[(shell + 1) * angles + a], outer);

  // The geometry has a loop of its own, without look-ups, which the compiler vectorises.
  static Column angle(sensors), squared(sensors), light(sensors);
  const double x = p[0], y = p[1], z = p[2];
#pragma omp simd
  for (int i = 0; i < sensors; i++) {
    const double along = X[i] * x + Y[i] * y + Z[i] * z;
    squared[i] = distance[i] * distance[i] + r * r - 2 * along;
    angle[i] = std::sqrt(std::abs(0.5 - 0.5 * along / (r * distance[i]))) * angles - 0.5;
    light[i] = weight[i] / squared[i];
  }
  double expected = 0;
  for (int i = 0; i < sensors; i++) {
    const auto [a, wider] = node(angle[i], angles);
    light[i] *= mix(charge[a], charge[a + 1], wider);
    expected += light[i];
  }

  const double energy = std::abs(p[4]);
  double sum = energy * expected;
  for (const auto [i, time] : hits) {
    const double residual = time - p[3] - constants[SLOWNESS] * std::sqrt(squared[i]);
    const double early = std::min(residual, constants[KNEE]);
    const double place = (early - constants[EARLIEST]) / constants[FINE];
    const auto [t, later] = node(place + (residual - early) / constants[COARSE], times);
    const auto [a, wider] = node(angle[i], angles);
    const double* cell = &densities[((int(spread[i]) * radii.size() + shell) * angles + a) * times];
    double at[2];
    for (int side = 0; side < 2; side++) {
      const double* f = cell + side * angles * times + t;
      at[side] = mix(mix(f[0], f[1], later), mix(f[times], f[times + 1], later), wider);
    }
    sum -= std::log(energy * light[i] * mix(at[0], at[1], outer) + dark[i] + 1e-12);
  }
  return sum;
}

// The middle of the span of this width that holds the most of the times.
double peak(Column times, double width) {
  std::sort(times.begin(), times.end());
  size_t most = 0;
  double middle = 0;
  for (size_t low = 0, high = 0; high < times.size(); high++) {
    while (times[high] - times[low] > width) low++;
    if (high - low + 1 > most) {
      most = high - low + 1;
      middle = times[(low + high) / 2];
    }
  }
  return middle;
}

Point start(const std::vector<Hit>& hits) {
  // Hits far from the pulse are mostly dark counts, which pull the centroid inwards.
  const double crossing = 2 * radii.back() * constants[SLOWNESS];
  Column times;
  for (const Hit& hit : hits) times.push_back(hit.time);
  const double pulse = peak(times, crossing);
  Point p{};
  int count = 0;
  for (const auto [i, time] : hits) {
    if (std::abs(time - pulse) > crossing) continue;
    p[0] += X[i];
    p[1] += Y[i];
    p[2] += Z[i];
    count++;
  }
  // A clear sphere's centroid is at 2/3 of the vertex. Absorption moves it further out.
  const double factor = std::min(1.3 / count, 0.95 * radii.back() / std::hypot(p[0], p[1], p[2]));
  for (int k = 0; k < 3; k++) p[k] *= factor;
  for (size_t h = 0; h < hits.size(); h++) times[h] -= flight(p, hits[h].row);
  p[3] = peak(times, 10) - 5;  // the rise of the pulse
  p[4] = 1;
  const double noise = constants[WINDOW] * std::accumulate(dark.begin(), dark.end(), 0.0);
  p[4] = std::max(hits.size() - noise, 1.0) / cost(p, {});
  return p;
}

double dot(const Point& a, const Point& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// BFGS. It stops at Minuit's default for the estimated distance to the minimum, 1e-4.
Point minimum(Point p, const std::vector<Hit>& hits) {
  // Steps of about a fifth of an error see past the kinks of the interpolation.
  const double scale = std::sqrt(p[4]);
  const Point steps = {1.5 / scale, 1.5 / scale, 1.5 / scale, 0.05 / scale, 0.005 * scale};
  double value = cost(p, hits);
  Point gradient, curvature;
  auto differentiate = [&] {
    for (int k = 0; k < 5; k++) {
      Point up = p, down = p;
      up[k] += steps[k];
      down[k] -= steps[k];
      const double above = cost(up, hits), below = cost(down, hits);
      gradient[k] = (above - below) / (2 * steps[k]);
      curvature[k] = (above + below - 2 * value) / (steps[k] * steps[k]);
    }
  };
  differentiate();
  std::array<Point, 5> metric{};
  for (int k = 0; k < 5; k++)
    metric[k][k] = 1 / std::max(curvature[k], 0.005 / (steps[k] * steps[k]));

  for (int iteration = 0; iteration < 100; iteration++) {
    Point move, trial;
    for (int k = 0; k < 5; k++) move[k] = -dot(metric[k], gradient);
    const double slope = dot(move, gradient);
    if (-slope / 2 < 1e-4) break;
    double length = 1, tried;
    while (true) {
      for (int k = 0; k < 5; k++) trial[k] = p[k] + length * move[k];
      tried = cost(trial, hits);
      if (tried < value + 1e-4 * length * slope) break;
      // To the lowest point of a parabola.
      length *= std::max(0.1, -slope * length / (2 * (tried - value - slope * length)));
      if (!(length > 1e-3)) return p;
    }
    p = trial;
    value = tried;
    Point change = gradient, bent;
    differentiate();
    for (int k = 0; k < 5; k++) {
      move[k] *= length;
      change[k] = gradient[k] - change[k];
    }
    const double overlap = dot(move, change);
    if (overlap <= 0) continue;  // an update would leave the metric indefinite
    for (int k = 0; k < 5; k++) bent[k] = dot(metric[k], change);
    const double gain = 1 + dot(change, bent) / overlap;
    for (int j = 0; j < 5; j++)
      for (int k = 0; k < 5; k++)
        metric[j][k] +=
            (gain * move[j] * move[k] - bent[j] * move[k] - move[j] * bent[k]) / overlap;
  }
  return p;
}

void require(bool holds, const char* message) {
  if (holds) return;
  std::fprintf(stderr, "%s\n", message);
  std::exit(1);
}

int main(int count, char** arguments) {
  require(count == 3, "Usage: table_fitter TABLES HITS");
  std::ifstream tables(arguments[1], std::ios::binary);
  for (Column* column : {&constants, &radii, &charges, &densities, &number, &X, &Y, &Z, &distance,
                         &weight, &spread, &dark}) {
    double size = 0;
    tables.read(reinterpret_cast<char*>(&size), sizeof size);
    column->resize(size);
    tables.read(reinterpret_cast<char*>(column->data()), column->size() * sizeof size);
  }
  require(tables.good(), "The tables cannot be read.");
  std::unordered_map<long, int> rows;
  for (size_t i = 0; i < number.size(); i++) rows[number[i]] = i;

  auto file = gzopen(arguments[2], "r");
  char line[256];
  require(file && gzgets(file, line, sizeof line), "The hits cannot be read.");
  std::map<long, std::vector<Hit>> events;
  while (gzgets(file, line, sizeof line)) {
    char* end;
    const long event = std::strtol(line, &end, 10);
    const auto row = rows.find(std::strtol(end + 1, &end, 10));
    require(*end == ',' && row != rows.end(), "A hit has no known sensor.");
    events[event].push_back({row->second, std::strtod(end + 1, &end)});
    require(*end != ',', "Give the columns event, sensor and time, and no others.");
  }
  for (const auto& [event, hits] : events) {
    const Point p = minimum(start(hits), hits);
    std::printf("%ld %.3f %.3f %.3f %.3f %.5f\n", event, p[0], p[1], p[2], p[3], std::abs(p[4]));
  }
}
