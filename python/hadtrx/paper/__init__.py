"""The paper's algorithms, as pure functions: one for each step, with its equation's number.

F. Shu et al., "Machine-Learning-based High-resolution DOA Measurement and Robust DM for Hybrid
Analog-Digital Massive MIMO Transceiver". Read the modules in its order:

    i_had_esprit      III-A     the direction, from a probe and a slot for each candidate
    snr_estimate      III-A     the SNR, once the beams are aimed
    weight_methods    III-B     the learner: methods I, II and III
    error_density     IV        the truncated Gaussian that the learner hands on
    robust_precoders  IV-A to C the analog, message and noise precoders
    rates             II        what Bob and Eve can read

The array has K radio chains with M antennas each, N = K·M. docs/paper.md lists each equation with
its function and its test, and says where we read the paper differently.
"""
