// Turns Python's arguments into the kernel's, and refuses any that it could not safely read.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <limits>

#include "steering.h"

namespace hadtrx {

namespace py = pybind11;

template <class T>
using Dense = py::array_t<T, py::array::c_style>;
using Indices = Dense<std::int64_t>;

inline void require(bool condition, const char* message) {
    if (!condition)
        throw py::value_error(message);
}

template <class T>
const T* aligned(const Dense<T>& array) {
    const void* data = static_cast<const py::array&>(array).data();
    require(reinterpret_cast<std::uintptr_t>(data) % alignof(T) == 0, "arrays must be aligned");
    return array.data();
}

template <class Job>
void run(const Job& job) {
    py::gil_scoped_release release;
    dispatch(job);
}

// For the large loops, which have source files of their own so that several cores compile them.
template <class Loop, class... Arguments>
auto run_compiled(Loop loop, Arguments&&... arguments) {
    py::gil_scoped_release release;
    return loop(arguments...);
}

// A (channels, samples) array with any strides, or a list of one-dimensional arrays.
struct Streams {
    Channels channels;
    Index length = std::numeric_limits<Index>::max();
    std::vector<py::array> owners;

    Streams(const py::object& source, bool writable) {
        if (py::isinstance<py::list>(source))
            for (py::handle item : source)
                add(item, 1, writable);
        else
            add(source, 2, writable);
        require(!channels.empty(), "there must be at least one channel");
    }

    void add(py::handle item, int dimensions, bool writable) {
        if (!py::isinstance<py::array_t<Sample>>(item))
            throw py::type_error("samples must be complex64 arrays");
        const auto array = py::reinterpret_borrow<py::array>(item);
        require(array.ndim() == dimensions,
                "samples must be (channels, samples) or a list of rows");
        require(!writable || array.writeable(), "outputs must be writable");
        constexpr Index size = sizeof(Sample);
        const Index across = dimensions == 2 ? array.strides(0) : 0;
        const Index along = array.strides(dimensions - 1);
        require(across % size == 0 && along % size == 0 &&
                    reinterpret_cast<std::uintptr_t>(array.data()) % alignof(Sample) == 0,
                "samples must be aligned");
        auto* data = static_cast<Sample*>(const_cast<void*>(array.data()));
        for (Index k = 0; k < (dimensions == 2 ? array.shape(0) : 1); ++k)
            channels.push_back({data + k * (across / size), along / size});
        length = std::min<Index>(length, array.shape(dimensions - 1));
        owners.push_back(array);
    }
};

inline void require_frames(const Dense<Sample>& R) {
    require(R.ndim() == 4 && R.shape(2) == R.shape(3) && R.shape(1) > 0 && R.shape(2) > 0,
            "covariances must be (frames, slots, K, K)");
}

// An array (1 + D, frames, count, slots, K), or a line's (taps, phases (frames, count)).
struct Steering {
    Responses in;
    Dense<Sample> numbers;
    Dense<double> phases;

    explicit Steering(const py::object& source) {
        if (py::isinstance<py::tuple>(source)) {
            require(py::len(source) == 2, "a line must be (taps, phases)");
            numbers = source[py::int_(0)].cast<Dense<Sample>>();
            phases = source[py::int_(1)].cast<Dense<double>>();
            require(numbers.ndim() == 3 && numbers.size() > 0 && phases.ndim() == 2,
                    "taps must be (slots, K, M), and phases (frames, count)");
            in = {phases.shape(0), phases.shape(1), numbers.shape(0), numbers.shape(1), 1};
            in.taps = aligned(numbers), in.phases = aligned(phases);
            in.subarray_size = numbers.shape(2);
            return;
        }
        numbers = source.cast<Dense<Sample>>();
        require(numbers.ndim() == 5 && (numbers.shape(0) == 2 || numbers.shape(0) == 3),
                "responses must be (2 or 3, frames, count, slots, K)");
        in = {numbers.shape(1), numbers.shape(2), numbers.shape(3), numbers.shape(4),
              numbers.shape(0) - 1};
        in.values = aligned(numbers);
    }

    Steering(const py::object& source, const Dense<Sample>& R, Index frames = -1)
        : Steering(source) {
        require_frames(R);
        require_like(R, frames);
    }

    // Of covariances or of wavefronts.
    void require_like(const Dense<Sample>& R, Index frames = -1) const {
        require(in.frames == (frames < 0 ? R.shape(0) : frames) && in.slots == R.shape(1) &&
                    in.chains == R.shape(2),
                "the responses do not match the covariances");
    }

    // With each of a frame's trials as a frame of its own.
    Responses one_by_one() const {
        Responses each = in;
        each.frames *= in.emitters, each.emitters = 1;
        return each;
    }
};

inline const std::int64_t* slot_starts(const Indices& starts, Index length, const Streams& in) {
    const auto* first = aligned(starts);
    require(length > 0, "a slot must have samples");
    for (Index i = 0; i < starts.size(); ++i)
        require(first[i] >= 0 && first[i] <= in.length - length, "a slot lies outside the samples");
    return first;
}

} // namespace hadtrx
