"""The compiled inner loops, built from kernel/. tests/reference.py has each in plain NumPy."""

from typing import TypeAlias

from numpy import ndarray

from .model.streams import Streams

# b and its D slopes, (1 + D, frames, count, slots, K); or a uniform line's taps (slots, K, M) and
# phases (frames, count).
Responses: TypeAlias = ndarray | tuple[ndarray, ndarray]

def slot_covariances(
    chains: Streams, starts: ndarray, length: int, out: ndarray, means: ndarray | None = None
) -> tuple[ndarray, ndarray]:
    """Write the means of y·yᴴ (..., K, K) and y (..., K) of `length` samples from each start.

    Returns each slot's trace, and whether its first or last sample is zero on all chains.
    """

def slot_spectra(chains: Streams, starts: ndarray, taper: ndarray, out: Streams) -> None:
    """Write the DFT of each chain times `taper` from each start. Lengths are 64, 128 and so on."""

def remove_offsets(covariances: ndarray, means: ndarray, offsets: ndarray) -> None:
    """Make them the covariances of the samples less `offsets`, where those do not start with 0."""

def focused_covariances(
    spectra: ndarray, factors: ndarray, slots: ndarray, sets: ndarray
) -> ndarray:
    """The covariance of spectra[:, slots[i]]·factors[:, sets[i]] for each i, over the last axis."""

def principal_vectors(covariances: ndarray) -> ndarray:
    """The unit eigenvector of the largest eigenvalue of each matrix in (frames, K, K)."""

def lag_sums(covariances: ndarray, table: ndarray, subarray_size: int) -> ndarray:
    """N Fourier coefficients of the steered power of (frames, slots, K, K), and then the trace."""

def coherence_sums(covariances: ndarray, ends: ndarray) -> ndarray:
    """(groups, 2, K): each chain's squared coherences with the others, and its powers, summed."""

def frame_sum(covariances: ndarray, frames: ndarray) -> ndarray:
    """covariances[frames].sum(0) in double precision, for rising frames."""

def product(a: ndarray, b: ndarray) -> ndarray:
    """a @ b in float32, with each row rounded alike whatever rows are beside it."""

def highest(scores: ndarray, neighbours: ndarray) -> tuple[ndarray, ndarray]:
    """Each row's highest point, and the steps (D, rows) from there to a parabola's vertex."""

def beam_fit(covariances: ndarray, responses: Responses) -> ndarray:
    """The fields of BeamFit, as (figures, frames, trials, slots).

    Wavefronts z (frames, slots, K) stand for the covariances z·zᴴ.
    """

def match_sums(wavefronts: ndarray, grid: ndarray, weights: ndarray) -> tuple[ndarray, ndarray]:
    """Σ |bᴴ·z| and Σ weight·|bᴴ·z|² over the slots, (frames, points), for b (slots, K, points)."""

def trace_wavefronts(
    covariances: ndarray,
    frames: ndarray,
    taps: ndarray,
    waves: ndarray,
    noise: ndarray,
    dim: ndarray,
) -> ndarray:
    """The fields of AntennaErrors for some of the frames, as (figures, frames)."""

def line_responses(taps: ndarray, phases_rad: ndarray) -> ndarray:
    """A line's b and its slope: (2, frames·count, slots, K)."""

def mixture_fit(
    covariances: ndarray,
    responses: Responses,
    powers: ndarray,
    noise: ndarray,
    point_damping: float,
    power_damping: float,
    frames: ndarray,
    out: ndarray,
) -> None:
    """Write the figures of MixtureFit for some `frames` into out (figures, all frames).

    The responses, the powers (frames, P) and the noise are of those frames alone.
    """

def mixture_search(
    covariances: ndarray,
    responses: Responses,
    powers: ndarray,
    noise: ndarray,
    grid: ndarray,
    steered: ndarray,
) -> tuple[ndarray, ndarray]:
    """The score and the power (frames, points) of one more emitter at each of the grid's points."""

def follow_tracks(
    tracks: ndarray,
    issued: int,
    places: ndarray,
    reaches: ndarray,
    samples: ndarray,
    frames: ndarray,
    turn: float,
    several: bool,
) -> tuple[ndarray, ndarray, int]:
    """The rows' labels, then the tracks (as bytes) and the next label; see Identities."""

def mix(
    inputs: Streams,
    outputs: Streams,
    taps: ndarray,
    first_inputs: ndarray,
    edges: ndarray,
    settings: ndarray,
) -> ndarray:
    """In run r, outputs[o] = Σ_i taps[settings[r], o, i]·inputs[first_inputs[o] + i].

    Returns the largest |x|² of each run's outputs.
    """

def look_up(table: ndarray, words: ndarray) -> ndarray:
    """table[words], for 16-bit words."""

def interpolate(symbols: ndarray, taps: ndarray, factor: int) -> ndarray:
    """Upsample and filter each row of (bursts, count) to count·factor samples."""

def find_preamble(
    samples: ndarray, preamble: ndarray, sps: int, window: int
) -> tuple[int, int, float]:
    """The windows that hold no preamble, its start in the next one or −1, and its carrier."""

def equalise(
    samples: ndarray,
    start: int,
    turn_rad: float,
    sps: int,
    preamble: ndarray,
    lead_points: ndarray,
    lead_count: int,
    points: ndarray,
    symbols: ndarray,
    decided: ndarray,
) -> tuple[float, float, float, bool, float, float]:
    """Fills in the symbols after a preamble, and their nearest points.

    Returns the frame's end, or −1 if the samples ran out, and the fields of link.sync.Quality.
    """

def remove_gain(
    symbols: ndarray,
    lead_points: ndarray,
    lead_count: int,
    points: ndarray,
    noise: float,
    wander: float,
) -> int:
    """Divides the symbols by the likeliest course of their gain, and returns its jumps."""

def soft_bits(symbols: ndarray, points: ndarray, scale: float) -> ndarray:
    """For each bit of each symbol: scale·(min ‖y − x₀‖² − min ‖y − x₁‖²)/2, over 2 to 16 points."""

def soft_axis_bits(symbols: ndarray, points: ndarray, scale: float) -> ndarray:
    """The same for real symbols and points."""

def place_levels(soft: ndarray, places: ndarray, scale: float, length: int) -> ndarray:
    """So many bytes of 128, with 128 + scale·soft at the `places`, rounded and within 1 to 255."""

def toeplitz_product(diagonals: ndarray, vector: ndarray) -> ndarray:
    """The whole overlaps of the two arrays' convolution, modulo 2. Each byte holds a bit."""

def widest_vector() -> int:
    """Floats in the widest vector that this processor has."""

def set_vector_width(width: int) -> None:
    """Use narrower vectors, to test the code that other processors run."""
