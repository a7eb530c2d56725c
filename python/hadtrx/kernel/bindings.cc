// Python's view of the kernel. Each function checks its arguments, and then releases the GIL.
#include <optional>

#include "arguments.h"
#include "beams.h"
#include "bits.h"
#include "coherence.h"
#include "covariance.h"
#include "link.h"
#include "mixing.h"
#include "mixture.h"
#include "product.h"
#include "search.h"
#include "spectra.h"
#include "survivors.h"
#include "tracks.h"
#include "wavefront.h"

using namespace hadtrx;

namespace {

py::tuple py_slot_covariances(py::object chains, Indices starts, Index length, Dense<Sample> out,
                              std::optional<Dense<Sample>> means) {
    const Streams in(chains, false);
    const Index K = in.channels.size(), slots = starts.size();
    const auto* first = slot_starts(starts, length, in);
    require(out.size() == slots * K * K, "out must hold a K by K matrix for each slot");
    aligned(out);
    require(!means || (aligned(*means), means->size() == slots * K),
            "means must hold K values per slot");
    // Given a bare count, pybind11 before 2.12 gets the strides wrong under NumPy 2.
    Dense<float> powers(std::vector<Index>{slots});
    Dense<bool> zero_ends(std::vector<Index>{slots});
    run_compiled(correlate, in.channels, first, slots, length,
                 SlotFigures{out.mutable_data(), means ? means->mutable_data() : nullptr,
                             powers.mutable_data(), zero_ends.mutable_data()},
                 Factors{});
    return py::make_tuple(powers, zero_ends);
}

void py_slot_spectra(py::object chains, Indices starts, Dense<float> taper, py::object spectra) {
    const Streams in(chains, false), out(spectra, true);
    const Index length = taper.size(), slots = starts.size();
    require(length >= 64 && !(length & (length - 1)), "the length must be a power of two from 64");
    const auto* first = slot_starts(starts, length, in);
    require(out.channels.size() == in.channels.size() && out.length / length >= slots &&
                std::all_of(out.channels.begin(), out.channels.end(),
                            [](auto c) { return c.stride == 1; }),
            "out must hold each chain's spectra side by side");
    const float* window = aligned(taper);
    run([&](auto simd) {
        Transformer<decltype(simd)> transformer(window, length);
        for (size_t k = 0; k < in.channels.size(); ++k)
            for (Index i = 0; i < slots; ++i)
                transformer.run(in.channels[k], first[i], out.channels[k].data + i * length);
    });
}

void py_remove_offsets(Dense<Sample> R, Dense<Sample> means, Dense<Sample> offsets) {
    require_frames(R);
    const Index K = R.shape(2), slots = R.size() / (K * K);
    require(means.size() == slots * K && offsets.size() == slots * K,
            "means and offsets must hold K values per slot");
    aligned(R);
    Sample* to = R.mutable_data();
    const Sample *mean = aligned(means), *offset = aligned(offsets);
    run([&](auto simd) {
        for (Index i = 0; i < slots; ++i)
            remove_offset<decltype(simd)>(to + i * K * K, mean + i * K, offset + i * K, K);
    });
}

Dense<Sample> py_focused_covariances(Dense<Sample> spectra, Dense<Sample> factors, Indices slots,
                                     Indices sets) {
    require(
        spectra.ndim() == 3 && factors.ndim() == 3 && spectra.size() > 0 &&
            spectra.shape(0) == factors.shape(0) && spectra.shape(2) == factors.shape(2) &&
            slots.size() == sets.size(),
        "spectra must be (K, slots, bins) and factors (K, sets, bins), with a set for each slot");
    const Index K = spectra.shape(0), length = spectra.shape(2), count = slots.size();
    const auto *slot = aligned(slots), *set = aligned(sets);
    std::vector<std::int64_t> starts(count);
    for (Index i = 0; i < count; ++i) {
        require(slot[i] >= 0 && slot[i] < spectra.shape(1) && set[i] >= 0 &&
                    set[i] < factors.shape(1),
                "a slot or a set is not there");
        starts[i] = slot[i] * length;
    }
    Channels chains;
    for (Index k = 0; k < K; ++k)
        chains.push_back(
            {const_cast<Sample*>(aligned(spectra)) + k * spectra.shape(1) * length, 1});
    const Factors by = {aligned(factors), set, factors.shape(1)};
    Dense<Sample> out({count, K, K});
    run_compiled(correlate, chains, starts.data(), count, length, SlotFigures{out.mutable_data()},
                 by);
    return out;
}

Dense<Sample> py_principal_vectors(Dense<Sample> R) {
    require(R.ndim() == 3 && R.shape(1) == R.shape(2) && R.shape(1) > 0,
            "covariances must be (frames, K, K)");
    const Index frames = R.shape(0), K = R.shape(1);
    Dense<Sample> out({frames, K});
    const Sample* from = aligned(R);
    auto* to = out.mutable_data();
    run([&](auto simd) {
        for (Index i = 0; i < frames; ++i)
            principal_vector<decltype(simd)>(from + i * K * K, K, to + i * K);
    });
    return out;
}

Dense<Sample> py_lag_sums(Dense<Sample> R, Dense<Sample> table, Index M) {
    require_frames(R);
    const Index frames = R.shape(0), slots = R.shape(1), K = R.shape(2);
    require(M > 0 && M <= table.size() &&
                table.size() == slots * K * (K + 1) / 2 * (2 * M - 1) + LagSummer<Simd<4>>::spare,
            "table must be (slots, pairs, 2M - 1), and then 8 spare values");
    Dense<Sample> out({frames, K * M + 1});
    const Sample *from = aligned(R), *taps = aligned(table);
    Sample* to = out.mutable_data();
    run([&](auto simd) { LagSummer<decltype(simd)>(slots, K, M, taps).run(from, frames, to); });
    return out;
}

Dense<double> py_coherence_sums(Dense<Sample> R, Indices ends) {
    require_frames(R);
    const Index slots = R.shape(1), K = R.shape(2), groups = ends.size();
    const auto* end = aligned(ends);
    require(K > 1, "there must be two chains or more");
    require(std::is_sorted(end, end + groups) &&
                (!groups || (end[0] >= 0 && end[groups - 1] <= R.shape(0))),
            "the ends must rise, within the frames");
    Dense<double> out({groups, Index(2), K});
    const Sample* from = aligned(R);
    double* to = out.mutable_data();
    std::fill_n(to, groups * 2 * K, 0);
    run([&](auto simd) {
        for (Index g = 0, first = 0; g < groups; first = end[g++])
            add_coherences<decltype(simd)>(from + first * slots * K * K, (end[g] - first) * slots,
                                           K, to + 2 * g * K);
    });
    return out;
}

Dense<float> py_product(Dense<float> a, Dense<float> b) {
    require(a.ndim() == 2 && b.ndim() == 2 && a.shape(1) == b.shape(0),
            "the factors must be (rows, inner) and (inner, columns)");
    const Index rows = a.shape(0), inner = a.shape(1), columns = b.shape(1);
    Dense<float> out({rows, columns});
    const float *left = aligned(a), *right = aligned(b);
    float* to = out.mutable_data();
    run([&](auto simd) { product<decltype(simd)>(left, right, to, rows, inner, columns); });
    return out;
}

py::tuple py_highest(Dense<float> scores, Indices neighbours) {
    require(scores.ndim() == 2 && scores.shape(1) > 0 && scores.shape(1) < 1 << 30 &&
                neighbours.ndim() == 3 && neighbours.shape(1) == 2 &&
                neighbours.shape(2) == scores.shape(1),
            "scores must be (frames, points), and neighbours (D, 2, points)");
    const Index frames = scores.shape(0), G = scores.shape(1), D = neighbours.shape(0);
    Indices tops(std::vector<Index>{frames});
    Dense<double> shifts({D, frames});
    const float* from = aligned(scores);
    const auto* sides = aligned(neighbours);
    auto* to_top = tops.mutable_data();
    double* to_shift = shifts.mutable_data();
    run([&](auto simd) {
        for (Index f = 0; f < frames; ++f) {
            const float* row = from + f * G;
            const Index top = to_top[f] = highest<decltype(simd)>(row, G);
            const auto beside = [&](Index side) {
                return row[std::clamp<Index>(sides[side * G + top], 0, G - 1)];
            };
            for (Index d = 0; d < D; ++d)
                to_shift[d * frames + f] = vertex(beside(2 * d), row[top], beside(2 * d + 1));
        }
    });
    return py::make_tuple(tops, shifts);
}

Dense<double> py_beam_fit(Dense<Sample> R, py::object responses) {
    const Steering steering(responses);
    const bool rank_one = R.ndim() == 3;
    if (!rank_one)
        require_frames(R);
    steering.require_like(R);
    const Responses in = steering.one_by_one();
    const Index trials = steering.in.emitters;
    Dense<double> out({Index(beam_figures(in.dimensions)), Index(R.shape(0)), trials, in.slots});
    const Sample* from = aligned(R);
    double* to = out.mutable_data();
    run_compiled(fit_beams, from, rank_one, trials, in, to);
    return out;
}

py::tuple py_match_sums(Dense<Sample> wavefronts, Dense<Sample> grid, Dense<float> weights) {
    require(wavefronts.ndim() == 3 && grid.ndim() == 3 && grid.shape(0) == wavefronts.shape(1) &&
                grid.shape(1) == wavefronts.shape(2) &&
                weights.size() == grid.shape(0) * grid.shape(2),
            "give (frames, slots, K), a grid (slots, K, points), and weights (slots, points)");
    const Index frames = wavefronts.shape(0), slots = grid.shape(0), K = grid.shape(1),
                points = grid.shape(2);
    Dense<float> sizes({frames, points}), powers({frames, points});
    const Sample *z = aligned(wavefronts), *b = aligned(grid);
    const float* by = aligned(weights);
    float *to_sizes = sizes.mutable_data(), *to_powers = powers.mutable_data();
    run([&](auto simd) {
        match_sums<decltype(simd)>(z, frames, slots, K, b, points, by, to_sizes, to_powers);
    });
    return py::make_tuple(sizes, powers);
}

Dense<Sample> py_line_responses(Dense<Sample> taps, Dense<double> phases) {
    const Steering steering(py::make_tuple(taps, phases));
    const Responses in = steering.one_by_one();
    Dense<Sample> out({Index(2), in.frames, in.slots, in.chains});
    Sample* to = out.mutable_data();
    run([&](auto simd) { write_responses<decltype(simd)>(in, to); });
    return out;
}

void require_some_frames(const Indices& frames, Index given) {
    const auto* places = aligned(frames);
    for (Index i = 0; i < frames.size(); ++i)
        require(places[i] > (i ? places[i - 1] : -1) && places[i] < given,
                "the frames must be some of the covariances', in order");
}

Dense<Wide> py_frame_sum(Dense<Sample> R, Indices frames) {
    require_frames(R);
    require_some_frames(frames, R.shape(0));
    Dense<Wide> out({R.shape(1), R.shape(2), R.shape(3)});
    const Index parts = 2 * out.size(), count = frames.size();
    const auto* from = reinterpret_cast<const float*>(aligned(R));
    const auto* places = frames.data();
    auto* to = reinterpret_cast<double*>(out.mutable_data());
    run([&](auto) {
        std::fill_n(to, parts, 0);
        for (Index f = 0; f < count; ++f)
            std::transform(to, to + parts, from + places[f] * parts, to, std::plus<>());
    });
    return out;
}

Dense<double> py_trace_wavefronts(Dense<Sample> R, Indices frames, Dense<Sample> taps,
                                  Dense<Sample> waves, Dense<double> noise, Dense<double> dim) {
    require_frames(R);
    require_some_frames(frames, R.shape(0));
    const Index count = frames.size(), slots = R.shape(1), K = R.shape(2);
    require(taps.ndim() == 3 && taps.shape(0) == slots && taps.shape(1) == K && taps.size() > 0,
            "taps must be (slots, K, M), as the covariances are");
    require(waves.ndim() == 3 && (waves.shape(0) == 2 || waves.shape(0) == 3) &&
                waves.shape(1) == count && waves.shape(2) == K * taps.shape(2),
            "waves must be (2 or 3, frames, N)");
    require(noise.size() == count && dim.size() == count,
            "each frame must have its noise and its dim gain");
    const WavefrontInput in = {R.shape(0),     count,
                               slots,          K,
                               taps.shape(2),  waves.shape(0) - 1,
                               aligned(R),     aligned(frames),
                               aligned(taps),  aligned(waves),
                               aligned(noise), aligned(dim)};
    Dense<double> out({Index(wavefront_figures(in.dimensions)), count});
    double* to = out.mutable_data();
    run_compiled(trace_wavefronts, in, to);
    return out;
}

MixtureInput mixture_input(const Dense<Sample>& R, const Steering& steering,
                           const Dense<double>& powers, const Dense<double>& noise) {
    require(noise.size() == steering.in.frames, "each frame must have its noise");
    require(powers.ndim() == 2 && powers.shape(0) == steering.in.frames && powers.shape(1) > 0 &&
                powers.shape(1) <= most_emitters && powers.shape(1) == steering.in.emitters,
            "powers must be (frames, 1 to 8 emitters), as the responses are");
    return {steering.in, aligned(R), aligned(powers), aligned(noise), R.shape(0)};
}

void py_mixture_fit(Dense<Sample> R, py::object responses, Dense<double> powers,
                    Dense<double> noise, double point_damping, double power_damping, Indices frames,
                    Dense<double> out) {
    const Steering steering(responses, R, frames.size());
    MixtureInput in = mixture_input(R, steering, powers, noise);
    in.point_damping = point_damping, in.power_damping = power_damping;
    require_some_frames(frames, in.all_frames);
    in.places = frames.data();
    require(out.size() == in.figures() * in.all_frames, "out must be (figures, all frames)");
    aligned(out);
    double* to = out.mutable_data();
    run_compiled(fit_mixture, in, to);
}

py::tuple py_mixture_search(Dense<Sample> R, py::object responses, Dense<double> powers,
                            Dense<double> noise, Dense<Sample> grid, Dense<float> steered) {
    const Steering steering(responses, R);
    const MixtureInput in = mixture_input(R, steering, powers, noise);
    require(grid.ndim() == 3 && grid.shape(0) == in.slots && grid.shape(1) == in.chains,
            "the grid must be (slots, K, points)");
    const Index points = grid.shape(2);
    require(steered.size() == in.frames * points, "each frame must have its power at each point");
    Dense<float> scores({in.frames, points}), found({in.frames, points});
    const Sample* b = aligned(grid);
    const float* from = aligned(steered);
    float *to_scores = scores.mutable_data(), *to_powers = found.mutable_data();
    run_compiled(search_mixture, in, b, points, from, to_scores, to_powers);
    return py::make_tuple(scores, found);
}

py::tuple py_follow_tracks(Dense<std::uint8_t> tracks, std::int32_t issued, Dense<Place> places,
                           Dense<double> reaches, Dense<double> samples, Indices frames,
                           double turn, bool several) {
    const Index count = places.size();
    require(tracks.size() % sizeof(Track) == 0 && issued >= 0, "these are no tracks");
    require(reaches.size() == count && samples.size() == count && frames.size() == count,
            "each row must have a place, a reach, a sample and a frame");
    const SeenRows rows = {aligned(places), aligned(reaches), aligned(samples), aligned(frames),
                           count};
    Follower follower;
    follower.tracks.resize(tracks.size() / sizeof(Track));
    std::copy_n(tracks.data(), tracks.size(),
                reinterpret_cast<std::uint8_t*>(follower.tracks.data()));
    follower.issued = issued, follower.turn = turn, follower.several = several;
    Dense<std::int32_t> labels(std::vector<Index>{count});
    auto* to = labels.mutable_data();
    run([&](auto) { follower.follow(rows, to); });
    Dense<std::uint8_t> kept(std::vector<Index>{Index(follower.tracks.size() * sizeof(Track))});
    std::copy_n(reinterpret_cast<const std::uint8_t*>(follower.tracks.data()), kept.size(),
                kept.mutable_data());
    return py::make_tuple(labels, kept, follower.issued);
}

Dense<float> py_mix(py::object inputs, py::object outputs, Dense<Sample> taps, Indices first_inputs,
                    Indices edges, Indices settings) {
    const Streams in(inputs, false), out(outputs, true);
    const Index rows = out.channels.size(), runs = settings.size();
    require(taps.ndim() == 3 && taps.shape(1) == rows && taps.shape(2) > 0 &&
                first_inputs.size() == rows,
            "taps must be (settings, outputs, terms), with a first input for each output");
    require(edges.size() == runs + 1, "there must be one more edge than runs");
    const Index terms = taps.shape(2);
    const auto *first = aligned(first_inputs), *edge = aligned(edges), *setting = aligned(settings);
    for (Index o = 0; o < rows; ++o)
        require(first[o] >= 0 && first[o] <= Index(in.channels.size()) - terms,
                "an output needs an input that is not there");
    for (Index i = 0; i < runs; ++i)
        require(edge[i] >= 0 && edge[i] <= edge[i + 1] &&
                    edge[i + 1] <= std::min(in.length, out.length) && setting[i] >= 0 &&
                    setting[i] < taps.shape(0),
                "a run lies outside the samples or the settings");
    const Sample* weights = aligned(taps);
    Dense<float> peaks(std::vector<Index>{runs});
    float* to = peaks.mutable_data();
    run([&](auto simd) {
        Mixer<decltype(simd)> mixer(in.channels, out.channels, first, terms);
        for (Index i = 0; i < runs; ++i)
            to[i] = mixer.run(weights + setting[i] * rows * terms, edge[i], edge[i + 1]);
    });
    return peaks;
}

Dense<float> py_look_up(Dense<float> table, Dense<std::uint16_t> words) {
    require(table.size() == 1 << 16, "the table must have a value for each 16-bit word");
    Dense<float> out(std::vector<Index>(words.shape(), words.shape() + words.ndim()));
    const float* values = aligned(table);
    const auto* from = aligned(words);
    const Index count = words.size();
    float* to = out.mutable_data();
    run([&](auto) { std::transform(from, from + count, to, [=](auto i) { return values[i]; }); });
    return out;
}

Dense<Sample> py_interpolate(Dense<Sample> symbols, Dense<float> taps, Index factor) {
    require(symbols.ndim() == 2 && taps.size() > 0 && factor > 0 && factor <= 1024,
            "symbols must be (bursts, count), with taps and a factor of 1 to 1024");
    const Index rows = symbols.shape(0), count = symbols.shape(1), tap_count = taps.size();
    Dense<Sample> out({rows, count * factor});
    const Sample* from = aligned(symbols);
    const float* pulse = aligned(taps);
    Sample* to = out.mutable_data();
    run([&](auto simd) {
        interpolate<decltype(simd)>(from, rows, count, pulse, tap_count, factor, to);
    });
    return out;
}

Preamble preamble_of(const Dense<float>& signs, Index sps) {
    require(signs.size() >= 32 && signs.size() <= 1024 && sps >= 2 && sps <= 64,
            "a preamble must have 32 to 1024 symbols, of 2 to 64 samples");
    return {aligned(signs), signs.size(), sps};
}

Constellation constellation_of(const Dense<Sample>& points) {
    require(points.size() >= 2 && points.size() <= 256, "there must be 2 to 256 points");
    return {aligned(points), points.size()};
}

py::tuple py_find_preamble(Dense<Sample> samples, Dense<float> signs, Index sps, Index window) {
    const Preamble preamble = preamble_of(signs, sps);
    require(window > 0 && window <= 1 << 20, "a window must have 1 to 2^20 samples");
    const Sample* from = aligned(samples);
    const Index length = samples.size();
    Found found;
    run([&](auto simd) { found = find_preamble<decltype(simd)>(from, length, preamble, window); });
    return py::make_tuple(found.empty_windows, found.start, found.turn);
}

py::tuple py_equalise(Dense<Sample> samples, Index start, double turn, Index sps,
                      Dense<float> signs, Dense<Sample> lead_points, Index lead_count,
                      Dense<Sample> points, Dense<Sample> symbols, Dense<std::uint8_t> decided) {
    const Index count = symbols.size();
    require(start >= 0 && start < samples.size() && std::isfinite(turn),
            "the start lies outside the samples");
    require(decided.size() == count, "there must be a decision for each symbol");
    Equaliser equaliser(aligned(samples), samples.size(), preamble_of(signs, sps));
    const Constellation lead = constellation_of(lead_points), body = constellation_of(points);
    aligned(symbols);
    Sample* to = symbols.mutable_data();
    auto* numbers = decided.mutable_data();
    Equalised result;
    run([&](auto) {
        result = equaliser.run(start, turn, lead, lead_count, body, count, to, numbers);
    });
    return py::make_tuple(result.end, result.preamble_error, result.body_error, result.has_echo,
                          result.noise, result.walk);
}

int py_remove_gain(Dense<Sample> symbols, Dense<Sample> lead_points, Index lead_count,
                   Dense<Sample> points, float noise, float wander) {
    require(noise >= 1e-9f && noise <= 1e3f && wander >= 0 && wander <= 1e3f,
            "the variances must be finite, and the noise's positive");
    const Constellation lead = constellation_of(lead_points), body = constellation_of(points);
    aligned(symbols);
    Sample* data = symbols.mutable_data();
    const Index count = symbols.size();
    py::gil_scoped_release released;
    return remove_gain(data, count, lead, lead_count, body, {noise, wander});
}

template <class T>
Dense<float> py_soft_bits(Dense<T> symbols, Dense<T> points, float scale) {
    const Index size = points.size(), count = symbols.size();
    require(size >= 2 && size <= 16 && !(size & (size - 1)), "there must be 2, 4, 8 or 16 points");
    const int bits = __builtin_ctzl(size);
    Dense<float> out(std::vector<Index>{count * bits});
    const T *from = aligned(symbols), *known = aligned(points);
    float* to = out.mutable_data();
    run([&](auto simd) { soft_bits<decltype(simd)>(from, count, known, bits, scale, to); });
    return out;
}

Dense<std::uint8_t> py_place_levels(Dense<float> soft, Indices places, float scale, Index length) {
    const auto* place = aligned(places);
    const Index count = places.size();
    require(length >= 0 && count <= soft.size() && std::isfinite(scale) &&
                std::all_of(place, place + count, [=](auto at) { return at >= 0 && at < length; }),
            "each place must lie among the levels, and have a soft bit");
    Dense<std::uint8_t> out(std::vector<Index>{length});
    std::fill_n(out.mutable_data(), length, 128);
    place_levels(aligned(soft), place, count, scale, out.mutable_data());
    return out;
}

Dense<std::uint8_t> py_toeplitz_product(Dense<std::uint8_t> diagonals, Dense<std::uint8_t> vector) {
    const Index columns = vector.size(), rows = diagonals.size() - columns + 1;
    require(columns > 0 && rows > 0, "there must be at least as many diagonals as columns");
    Dense<std::uint8_t> out(std::vector<Index>{rows});
    const auto *matrix = diagonals.data(), *from = vector.data();
    auto* to = out.mutable_data();
    run([&](auto) { toeplitz_product(matrix, rows, from, columns, to); });
    return out;
}

void set_vector_width(int width) {
    require((width == 4 || width == 8 || width == 16) && width <= widest_vector(),
            "this processor has no vectors of that width");
    vector_width = width;
}

} // namespace

PYBIND11_MODULE(_kernel, m) {
    m.doc() = "Inner loops of gr-hadtrx; _kernel.pyi describes them.";
    m.def("slot_covariances", py_slot_covariances, py::arg("chains"), py::arg("starts"),
          py::arg("length"), py::arg("out").noconvert(), py::arg("means").noconvert() = py::none());
    m.def("slot_spectra", py_slot_spectra);
    m.def("remove_offsets", py_remove_offsets, py::arg("covariances").noconvert(), py::arg("means"),
          py::arg("offsets"));
    m.def("focused_covariances", py_focused_covariances);
    m.def("principal_vectors", py_principal_vectors);
    m.def("lag_sums", py_lag_sums);
    m.def("coherence_sums", py_coherence_sums);
    m.def("frame_sum", py_frame_sum);
    m.def("product", py_product);
    m.def("highest", py_highest);
    m.def("beam_fit", py_beam_fit);
    m.def("match_sums", py_match_sums);
    m.def("line_responses", py_line_responses);
    m.def("trace_wavefronts", py_trace_wavefronts);
    m.def("mixture_fit", py_mixture_fit, py::arg("covariances"), py::arg("responses"),
          py::arg("powers"), py::arg("noise"), py::arg("point_damping"), py::arg("power_damping"),
          py::arg("frames"), py::arg("out").noconvert());
    m.def("mixture_search", py_mixture_search);
    m.def("follow_tracks", py_follow_tracks);
    m.def("mix", py_mix);
    m.def("look_up", py_look_up);
    m.def("interpolate", py_interpolate);
    m.def("find_preamble", py_find_preamble);
    m.def("equalise", py_equalise, py::arg("samples"), py::arg("start"), py::arg("turn_rad"),
          py::arg("sps"), py::arg("preamble"), py::arg("lead_points"), py::arg("lead_count"),
          py::arg("points"), py::arg("symbols").noconvert(), py::arg("decided").noconvert());
    m.def("remove_gain", py_remove_gain, py::arg("symbols").noconvert(), py::arg("lead_points"),
          py::arg("lead_count"), py::arg("points"), py::arg("noise"), py::arg("wander"));
    m.def("soft_bits", py_soft_bits<Sample>);
    m.def("soft_axis_bits", py_soft_bits<float>);
    m.def("place_levels", py_place_levels);
    m.def("toeplitz_product", py_toeplitz_product);
    m.def("widest_vector", widest_vector);
    m.def("set_vector_width", set_vector_width);
}
