// The link's receiver: finds a preamble, and equalises the frame that follows it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "channel.h"

namespace hadtrx {

using Wide = std::complex<double>;

template <class T>
T energy(std::complex<T> z) {
    return z.real() * z.real() + z.imag() * z.imag();
}

struct Preamble {
    const float* signs;
    Index count, sps; // its symbols, and the samples per symbol
};

struct Found {
    Index empty_windows, start; // within the next window, or -1
    double turn;                // of the carrier, in radians per symbol
};

// Symbols with the preamble's signs taken off are a tone. This is its strongest frequency near
// `turn`, and the share of their power that it has.
inline std::pair<double, double> tone_in(const std::vector<Sample>& symbols, double turn) {
    constexpr int trials = 32;
    const double step = 3.0 / symbols.size(); // under half the width of a peak
    float re[trials] = {}, im[trials] = {}, cosine[trials], sine[trials];
    for (int i = 0; i < trials; ++i) {
        const auto by = std::polar(1.f, float(turn + step * (i - trials / 2)));
        cosine[i] = by.real(), sine[i] = by.imag();
    }
    double total = 1e-300, power[trials];
    for (const Sample z : symbols) {
        total += energy(z);
        for (int i = 0; i < trials; ++i) {
            const float next = re[i] * cosine[i] - im[i] * sine[i] + z.real();
            im[i] = re[i] * sine[i] + im[i] * cosine[i] + z.imag();
            re[i] = next;
        }
    }
    for (int i = 0; i < trials; ++i)
        power[i] = energy(Sample(re[i], im[i]));
    const auto top = std::max_element(power, power + trials) - power;
    return {turn + step * (top - trials / 2), power[top] / (total * symbols.size())};
}

// Correlates the steps from symbol to symbol, which a carrier offset only turns.
template <class S>
Found find_preamble(const Sample* samples, Index length, Preamble preamble, Index window) {
    constexpr double least_share = 0.2; // noise reaches it once in 10^9 tries
    constexpr Index lanes = S::width / 2;
    // Windows overlap by a symbol, as a peak in there may be only the flank of the next one's.
    const Index sps = preamble.sps, steps = preamble.count - 1, starts = window + sps;
    const Index span = starts + steps * sps;
    std::vector<Sample> part(span), step(span + 4 * lanes), match(starts + 4 * lanes);
    std::vector<Sample> plain(preamble.count);
    std::vector<double> sums(span);
    for (Index number = 0;; ++number, samples += window, length -= window) {
        if (length < span)
            return {number, -1, 0};
        Wide mean = 0; // the receiver's DC
        float largest = 0;
        for (Index t = 0; t < span; ++t) {
            mean += Wide(samples[t]);
            largest = std::max({largest, std::abs(samples[t].real()), std::abs(samples[t].imag())});
        }
        if (!(largest > 1e-30f))
            continue;
        const Sample dc(mean / double(span));
        for (Index t = 0; t < span; ++t)
            part[t] = (samples[t] - dc) * (1 / largest);
        for (Index t = 0; t + sps < span; ++t) {
            step[t] = times(part[t + sps], std::conj(part[t]));
            sums[t + sps] = sums[t] + energy(step[t]);
        }
        for (Index t = 0; t < starts; t += 4 * lanes) {
            typename S::Vec sum[4] = {};
            for (Index i = 0; i < steps; ++i)
                for (int v = 0; v < 4; ++v)
                    sum[v] += S::load(&step[t + v * lanes + i * sps]) *
                              (preamble.signs[i] * preamble.signs[i + 1]);
            for (int v = 0; v < 4; ++v)
                S::store(&match[t + v * lanes], sum[v]);
        }
        Index best = 0;
        double best_score = 0;
        for (Index t = 0; t < starts; ++t)
            if (const double total = sums[t + steps * sps] - sums[t] + 1e-9;
                energy(match[t]) > best_score * total)
                best_score = energy(match[t]) / total, best = t;
        for (Index i = 0; i < preamble.count; ++i)
            plain[i] = part[best + i * sps] * preamble.signs[i];
        const auto [turn, share] = tone_in(plain, std::arg(match[best]));
        if (share > least_share && best < window)
            return {number, best, turn};
    }
}

struct Constellation {
    const Sample* points;
    Index count;

    int nearest(Sample y) const {
        int best = 0;
        float least = energy(y - points[0]);
        for (int i = 1; i < count; ++i) {
            const float distance = energy(y - points[i]);
            best = distance < least ? i : best;
            least = std::min(least, distance);
        }
        return best;
    }

    float half_distance2() const {
        float least = 4;
        for (int i = 1; i < count; ++i)
            least = std::min(least, energy(points[i] - points[0]));
        return least / 4;
    }
};

struct Equalised {
    double end; // the sample after the last symbol, or -1 if some are missing
    double preamble_error, body_error; // mean squares
    bool has_echo;
    double noise, walk; // variances: of the noise alone, and of the phase's step in a symbol
};

// A decision-feedback equaliser with taps half a symbol apart. Least squares on the preamble set it
// up, and loops on the decisions then follow the gain, the carrier and the clock.
class Equaliser {
  public:
    Equaliser(const Sample* samples, Index length, Preamble preamble)
        : samples(samples), length(length), preamble(preamble) {}

    // The first `lead_count` of the `count` symbols are from `lead`, and the rest from `body`.
    Equalised run(Index start, double turn, Constellation lead, Index lead_count,
                  Constellation body, Index count, Sample* symbols, std::uint8_t* decided) {
        acquire(start, turn);
        const double error = train();
        return has_echo
                   ? follow<true>(start, error, lead, lead_count, body, count, symbols, decided)
                   : follow<false>(start, error, lead, lead_count, body, count, symbols, decided);
    }

  private:
    template <bool echo>
    Equalised follow(Index start, double preamble_error, Constellation lead, Index lead_count,
                     Constellation body, Index count, Sample* __restrict symbols,
                     std::uint8_t* __restrict decided) {
        // The further the noise is from causing wrong decisions, the faster the loops may be.
        const auto [noise, walk] = phase_noise(preamble_error);
        const float pace = std::clamp(0.004 * body.half_distance2() / noise, 0.008, 0.1);
        // The steady Kalman gain for a phase that walks at random, in half of that noise.
        const float agile = 2 / (1 + std::sqrt(1 + 2 * noise / std::max(walk, 1e-30)));
        Sample gain = walk ? gain_at_end(agile) : 1, drift = 0, last_error = 0, last = fed_back[0];
        double clock = 0, squares = 0;
        for (Index i = 0; i < count; ++i) {
            const auto x = [&] {
                if constexpr (echo)
                    return advance();
                else
                    return advance_plainly();
            }();
            Sample forward = times(taps[0], x[0]) + times(taps[1], x[1]), back = 0;
            for (int n = plain_terms; n < int(x.size()); ++n)
                (n < terms - feedback ? forward : back) += times(taps[n], x[n]);
            Sample y = times(gain, forward) + back;
            y = energy(y) < 1e4f ? y : 0;
            const Constellation& points = i < lead_count ? lead : body;
            const Sample point = points.points[decided[i] = points.nearest(y)];
            Sample error = y - point;
            symbols[i] = y, squares += energy(error);
            if (const float size = energy(error); size > 1)
                error /= std::sqrt(size);

            // Early on, these are the gains of a straight line fitted to all symbols so far.
            const float fitted = 4.f / (preamble.count + i), quick = std::max(pace, fitted);
            const Sample off = times(error, std::conj(point));
            drift -= off * (quick * quick / 4);
            drift.real(pace > fitted ? drift.real() : 0);
            gain += times(gain,
                          drift - Sample(quick * off.real(), std::max(quick, agile) * off.imag()));
            const float slow = std::max(pace / 4, fitted / 2);
            const float late =
                (times(last_error, std::conj(point)) - times(error, std::conj(last))).real() *
                (1 / timing_slope);
            clock = std::clamp(clock + late * slow * slow / 4, -1e-3, 1e-3);
            time -= (clock + late * slow) * preamble.sps;
            const Sample update =
                times(error, std::conj(gain)) * (-tap_step / (energy(gain) + 1e-6f));
            taps[1] += times(update, std::conj(x[1]));
            for (int n = plain_terms; n < int(x.size()); ++n)
                taps[n] +=
                    times(n < terms - feedback ? update : -tap_step * error, std::conj(x[n]));
            if (echo)
                decide(point);
            last_error = error, last = point;
        }
        if (!std::isfinite(time)) // samples that are no numbers: go on after the preamble
            time = start + preamble.count * preamble.sps;
        return {ran_out ? -1 : time - reach * preamble.sps / 2.0 + preamble.sps / 2.0,
                preamble_error,
                squares / std::max<Index>(count, 1),
                has_echo,
                noise,
                walk};
    }

    // The terms: the symbol's own sample, DC, `reach` half symbols to each side, past decisions.
    static constexpr int reach = 4, feedback = 4, plain_terms = 2;
    static constexpr int terms = plain_terms + 2 * reach + feedback;
    static constexpr float timing_slope = 1.8f;   // of the detector, for this pulse
    static constexpr double surely_walking = 1.5; // noise alone gives 1 to within 0.1
    static constexpr float tap_step = 0.002f;
    static constexpr double echo_gain =
        1.3; // all terms must cut the error by more than chance does

    Sample at(double place) {
        if (!(place >= 1 && place < length - 2)) {
            ran_out |= place >= 1;
            return 0;
        }
        const Index whole = place;
        const Sample* s = samples + whole;
        const float x = place - whole;
        const Sample cubic = ((x + 1) * s[2] - (x - 2) * s[-1]) * (x * (x - 1) * (1.f / 6)) +
                             ((x - 1) * s[0] - x * s[1]) * ((x + 1) * (x - 2) / 2);
        return (cubic - dc) * scale;
    }

    // The preamble's correlation, over its symbols from `first` to `last`.
    Wide correlate(double start, double turn, Index first, Index last) {
        Wide sum = 0, phasor = std::polar(1.0, -turn * first);
        const Wide by = std::polar(1.0, -turn);
        for (Index i = first; i < last; ++i, phasor = times(phasor, by))
            sum += times(Wide(at(start + i * preamble.sps)), phasor) * double(preamble.signs[i]);
        return sum;
    }

    void acquire(Index start, double turn) {
        const Index count = preamble.count, half = count / 2, sps = preamble.sps;
        const Index span = std::clamp<Index>(length - start, 1, count * sps);
        Wide mean = 0;
        double power = 0;
        for (Index t = start; t < start + span; ++t)
            mean += Wide(samples[t]), power += energy(Wide(samples[t]));
        dc = Sample(mean / double(span));
        scale = 1 / std::sqrt(std::max(power / span - energy(Wide(dc)), 1e-60));
        turn += std::arg(correlate(start, turn, half, 2 * half) *
                         std::conj(correlate(start, turn, 0, half))) /
                half;
        time = start;
        for (const double apart : {0.3 * sps, 0.15 * sps}) { // to the vertex of a parabola
            double size[3];
            for (int i = 0; i < 3; ++i)
                size[i] = std::abs(correlate(time + (i - 1) * apart, turn, 0, count));
            const double shift = (size[2] - size[0]) / (2 * (2 * size[1] - size[0] - size[2]));
            time += std::abs(shift) < 1.5 ? apart * shift : 0;
        }
        half_turn = std::polar(1.0, -turn / 2);
        time -= reach * sps / 2.0;
        for (int i = 0; i < 2 * reach - 1; ++i)
            shift_in();
    }

    void shift_in() {
        std::copy(line.begin() + 1, line.end(), line.begin());
        carrier = times(carrier, half_turn);
        line.back() = times(at(time), Sample(carrier));
        time += preamble.sps / 2.0;
    }

    std::array<Sample, terms> advance() {
        shift_in(), shift_in();
        std::array<Sample, terms> x = {line[reach], Sample(carrier)};
        std::copy_n(line.begin(), reach, &x[plain_terms]);
        std::copy_n(line.begin() + reach + 1, reach, &x[plain_terms + reach]);
        std::copy(fed_back.begin(), fed_back.end(), &x[terms - feedback]);
        return x;
    }

    // Without an echo only the plain terms count, so the samples between the symbols are skipped.
    std::array<Sample, plain_terms> advance_plainly() {
        for (int n = reach; n < 2 * reach; n += 2)
            line[n] = line[n + 2];
        carrier = times(times(carrier, half_turn), half_turn);
        line.back() = times(at(time + preamble.sps / 2.0), Sample(carrier));
        time += preamble.sps;
        return {line[reach], Sample(carrier)};
    }

    void decide(Sample point) {
        std::copy_backward(fed_back.begin(), fed_back.end() - 1, fed_back.end());
        fed_back[0] = point;
    }

    // One Cholesky factor serves both models, as the plain terms come first.
    double train() {
        Sample sums[terms + 1][terms + 1] = {};
        std::vector<std::array<Sample, terms>> inputs(preamble.count);
        for (Index i = 0; i < preamble.count; ++i) {
            Sample x[terms + 1];
            std::copy_n((inputs[i] = advance()).begin(), terms, x);
            decide(x[terms] = preamble.signs[i]);
            for (int a = 0; a <= terms; ++a)
                for (int b = 0; b <= a; ++b)
                    sums[a][b] += times(std::conj(x[a]), x[b]);
        }
        Wide factor[terms + 1][terms] = {};
        double left[terms + 1] = {double(preamble.count)};
        for (int b = 0; b < terms; ++b) {
            for (int a = b; a <= terms; ++a) {
                Wide rest = Wide(sums[a][b]) + (a == b) * 1e-4 * preamble.count;
                for (int n = 0; n < b; ++n)
                    rest -= times(factor[a][n], std::conj(factor[b][n]));
                factor[a][b] =
                    a == b ? std::sqrt(std::max(rest.real(), 1e-9)) : rest / factor[b][b].real();
            }
            left[b + 1] = std::max(left[b] - energy(factor[terms][b]), 1e-6);
        }
        has_echo = left[plain_terms] > echo_gain * left[terms];
        const int used = has_echo ? terms : plain_terms;
        const double error = left[used] / (preamble.count - used);
        // Least squares shrink a noisy symbol, which decisions must not.
        const double shrunk = std::max(1 - error, 0.1);
        Wide solved[terms] = {};
        for (int b = used - 1; b >= 0; --b) {
            Wide rest = std::conj(factor[terms][b]);
            for (int n = b + 1; n < used; ++n)
                rest -= times(std::conj(factor[n][b]), solved[n]);
            solved[b] = rest / factor[b][b].real();
            taps[b] = Sample(solved[b] / shrunk);
        }
        trained.assign(preamble.count, 0);
        for (Index i = 0; i < preamble.count; ++i)
            for (int n = 0; n < used; ++n)
                trained[i] += times(taps[n], inputs[i][n]) * preamble.signs[i];
        return error / shrunk;
    }

    // Splits the preamble's error into noise and a walk of the phase. Two symbols differ by twice
    // the noise, plus one step of the walk for each symbol between them.
    std::pair<double, double> phase_noise(double error) const {
        const auto apart = [&](Index lag) {
            double sum = 0;
            for (Index i = lag; i < preamble.count; ++i)
                sum += energy(trained[i] - trained[i - lag]);
            return sum / (preamble.count - lag);
        };
        const Index lag = preamble.count / 8 + 2;
        const double near = apart(1), far = apart(lag), walk = (far - near) / (lag - 1);
        if (!(far > surely_walking * near))
            return {error, 0};
        return {std::clamp((near - walk) / 2, near / 8, std::max(error, near / 8)) + 1e-9, walk};
    }

    Sample gain_at_end(float agile) const {
        Sample level = 1;
        for (const Sample y : trained)
            level += agile * (y - level);
        return std::conj(level) / (energy(level) + 1e-6f);
    }

    const Sample* const samples;
    const Index length;
    const Preamble preamble;
    Sample dc = 0;
    float scale = 1;
    double time = 0;
    Wide carrier = 1, half_turn = 1;
    std::array<Sample, 2 * reach + 1> line = {};
    std::array<Sample, feedback> fed_back = {};
    std::array<Sample, terms> taps = {};
    std::vector<Sample> trained; // the equalised preamble, with its signs taken off
    bool has_echo = false, ran_out = false;
};

} // namespace hadtrx
