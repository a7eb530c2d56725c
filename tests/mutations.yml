# For each file: [a function, a name in it, what becomes of that, the test file and its -k words].
# The name is a variable, an attribute or something that is called. It may become:
#   true or false   each comparison that it takes part in has that result, or else it has itself
#   pass            the statements that assign it or call it are dropped
#   "expression"    which takes its place, or that of its call; _ stands for the original
blocks/dm_receiver.py:
  - [dm_receiver.__init__, eavesdropper, "False", blocks/qa_transmit.py eavesdroppers_lost]
blocks/runtime/composite.py:
  - [Composite.__del__, disconnect_all, pass, hardware/test_transceiver.py dropped]
blocks/runtime/lifetime.py:
  - [adopt, co_name, false, blocks/qa_robustness.py temporaries]
  - [_flowgraphs_of, get_objects, "()", blocks/qa_robustness.py script_whose_block]
  - [_at_exit, _exit_with_failure, pass, blocks/qa_robustness.py status]
blocks/runtime/packer.py:
  - [Packer.reset, _offset, pass, blocks/qa_transmit.py second_run]
  - [Packer._on_pdu, MAX_PDU_BYTES, "2**60", blocks/qa_transmit.py too_much]
companion.py:
  - [check_connections, compare, pass, project/test_companion.py is_marked]
  - [flowgraph_array, iter_enabled_blocks, "()", project/test_companion.py follow_the_array]
dm/design.py:
  - [without_lone_shifters, shape, true, dm/test_room.py no_precoder]
dm/designer.py:
  - [Designer.set_bob, tentative, "False", blocks/qa_transmit.py false_alarm]
  - [Designer.current, covers, "True", dm/test_designer.py]
  - [Designer.current, _lost, "False", dm/test_designer.py]
  - [Designer.current, _is_stale, "False", dm/test_designer.py]
  - [Designer._is_due, _wait_for_eves, "0", blocks/qa_transmit.py eavesdroppers]
  - [Designer.has_left, len, false, blocks/test_without_gnuradio.py new_eve]
dm/gate.py:
  - [Gate.judge, can_turn, "False", blocks/test_without_gnuradio.py steps_back]
  - [Gate.judge, is_as_sealed, "True", dm/test_room.py exposed_the_old]
  - [Gate.judge, bob_share, true, dm/test_room.py exposed_the_old]
  - [Gate._size_code, bool, "True", dm/test_sealed.py nothing_is_sent]
  - [Gate.hear_bob, lost, "False", blocks/qa_transmit.py lost]
  - [Gate.hear_bob, lose_bob, pass, blocks/qa_transmit.py lost]
dm/noise.py:
  - [SecretNoise.draw_bytes, _counter, pass, blocks/qa_transmit.py noise]
  - [SecretNoise.draw_bytes, RAND_bytes, "bytes(count)", blocks/qa_transmit.py noise]
dm/objective.py:
  - [GuaranteedRate._singles, reflected, "(1e-30, _[1])", dm/test_room.py reflection]
dm/plugin.py:
  - [plugin_design, phase_bits, "0", dm/test_own_precoder.py rounded]
  - [_checked, _UNEVEN, true, dm/test_own_precoder.py mistake]
dm/promise.py:
  - [check_rounding, fields.get, "None", dm/test_room.py shifters]
dm/scenario.py:
  - [Scenario.known_places, each, "[]", dm/test_sealed.py known]
dm/sealed.py:
  - [_first_sealed, ratio, "0", dm/test_sealed.py coarse_shifters_leave]
dm/transmit.py:
  - [Transmitter.__init__, beta, true, blocks/qa_transmit.py noise]
  - [Transmitter.send, _limit, false, blocks/qa_transmit.py full_scale]
dm/worst.py:
  - [Search._heard, coupling.any, "False", dm/test_bounds.py each_assumption]
  - [Search._heard, _room.image, "1e-30", dm/test_bounds.py each_assumption]
  - [Search.__init__, guard, "scenario.bob_places[:2]", dm/test_bounds.py each_assumption]
  - [Search.on_real_arrays, sorted, "[size]", dm/test_room.py 99_of_100]
  - [Search._arrays, reflection, "0", dm/test_room.py reflection]
doa/band.py:
  - ["BandPipeline.stranger_deg", "pilot_power", "1e9", "link/test_delivery.py holder"]
  - [BandPipeline.in_degrees, review, "True", doa/test_receivers.py slips]
doa/estimators/likelihood.py:
  - [refine, _REFLECTION_MARGIN, "0", doa/test_receivers.py another_beam]
doa/estimators/plugin.py:
  - [stated_rows, offsets, "0 * _", doa/test_own_estimator.py unchanged]
  - [stated_rows, _UNKNOWN_SIGMA_RAD, "1e-4", doa/test_own_estimator.py vague]
doa/frontend/conditioning.py:
  - [whitened, moving, "False", doa/test_decision.py add_no_emitter]
  - [in_band, _HARMLESS_LEAK, "1e9", doa/test_bands.py slot]
doa/frontend/dc.py:
  - [DcRemover.removed, _removing, pass, doa/test_receivers.py held]
doa/frontend/gains.py:
  - [have_moved, shown, true, doa/test_decision.py image]
  - [have_moved, _FEWEST_STEPS, false, doa/test_decision.py low_snr]
doa/frontend/health.py:
  - [_judged, several, "False", doa/test_crowds.py digital_line]
  - [ChainMonitor._report, silent, pass, doa/test_decision.py dead]
doa/frontend/images.py:
  - [clear_band, _is_a_tone_of_its_own, false, doa/test_wide.py opposite]
  - [clear_band, _LOUDER_MIRROR, false, doa/test_wide.py opposite]
doa/frontend/noise.py:
  - [_one_chains_correlation, unsteady, false, doa/test_receivers.py one_chain]
  - [_spectrum, min, "1.0", doa/test_receivers.py filtered]
  - [_spectrum, rest, "np.inf", doa/test_receivers.py hop]
doa/frontend/whitening.py:
  - [chain_noise, levels, "None", doa/test_receivers.py weak_chain]
doa/inference/decision.py:
  - [_candidates, CERTAIN, true, doa/test_decision.py]
  - [choose_lobes, rival, "np.nan", doa/test_decision.py doubt]
doa/inference/detection.py:
  - [_rank_one_threshold, inf, "0.0", doa/test_crowds.py single_snapshots_of_noise]
  - [has_signal, part, "0", doa/test_receivers.py unequal]
  - [has_signal, _FEWEST_WITH_SKEW, "np.inf", doa/test_receivers.py skirts]
  - [has_signal, overall_share, "0 * _", doa/test_receivers.py packets]
doa/inference/history.py:
  - [_members, span, true, doa/test_decision.py]
  - [_members, alike, true, doa/test_decision.py not_lent]
  - [_with_pooled_lobes, CERTAIN, false, doa/test_decision.py not_lent]
  - [_still_there, elapsed, "0 * _ + 1", doa/test_decision.py vouches]
  - [_with_pooled_lobes, stayed, true, doa/test_receivers.py sigma_holds]
  - [LobeHistory.resolve, _KEPT, "_ - 1", doa/test_stream.py bands]
doa/inference/lobes.py:
  - [has_no_rival, AMBIGUOUS_CORRELATION, true, model/test_arrays.py look_alike]
  - [has_no_rival, _has_clear_lead, "True", doa/test_decision.py stand_clear]
  - [compare_lobes_of_each, where, "np.nan", doa/test_decision.py each_of_two]
doa/inference/posterior.py:
  - [decide, fades, "False", doa/test_decision.py keeps_changing]
  - [decide, _CHANGING_AT_ONSET, "_CHANGING", doa/test_decision.py]
  - [decide, _CHANGING, "0.999999", doa/test_decision.py]
doa/inference/powers.py:
  - [_fit, gains_move, "False", doa/test_decision.py no_beam]
doa/inference/further.py:
  - [crowds, samples, "None", doa/test_receivers.py image]
  - [worth_fitting, is_better, "False", doa/test_crowds.py digital_line]
doa/inference/ghosts.py:
  - [ghosts, coherent, "0 * _", doa/test_decision.py too_high]
  - [ghosts, _is_a_slots_level, false, doa/test_decision.py too_slight]
  - [ghosts, _OVER_FLOOR, false, doa/test_decision.py too_slight]
  - [ghosts, _LEVEL_MARGIN, "0", doa/test_receivers.py fills]
  - [ghosts, _MOVING_ERRORS, "0", doa/test_decision.py add_no_emitter]
doa/inference/wideband.py:
  - [WideEmitters._is_new, least, true, doa/test_wide.py strong]
  - [WideEmitters.add_emitters, _ROUNDS, "0", doa/test_wide.py bend]
doa/intervals/interval.py:
  - [_from_antenna_errors, _from_reflection, "0", doa/test_receivers.py interval]
  - [CoherentResidual.interval_terms, can_back_project, "False", doa/test_receivers.py mostly_of_gain]
  - [_from_antenna_errors, moved, "0", doa/test_receivers.py mostly_of_gain]
doa/intervals/pattern_errors.py:
  - [project_pattern_errors, _CURVE_ALONE, "1", doa/test_receivers.py interval]
doa/manifold/squint.py:
  - [beam_gains, squint, "None", doa/test_wide.py squint]
doa/periods.py:
  - [Periods.loud_octave, _LOUD_OCTAVES, "999", doa/test_locate.py glitches]
  - [Periods.loud_octave, has_signal, "False", doa/test_locate.py rare_loud]
doa/reporting.py:
  - [in_degrees, twins_deg, "0 * _", doa/test_twins.py]
  - [in_degrees, systematic_deg2, "0", doa/test_receivers.py interval]
doa/stream.py:
  - [FinderStream._on_gap, lose, pass, blocks/qa_receive.py a_gap]
  - [FinderStream._on_retune, lose, pass, blocks/qa_retune.py follows]
  - [FinderStream._on_plan, _lose_track, pass, blocks/qa_robustness.py malformed_tags]
  - [FinderStream.restart, _identities, "None", blocks/qa_receive.py restart]
doa/summary.py:
  - [Locator._observe, take, looks, doa/test_locate.py singly]
  - [Locator._rows_of, path, "None", doa/test_locate.py takes_in_its_path]
  - [_in_own_noise, from_calibration, "True", doa/test_locate.py unequal_noise]
doa/tracking/beams.py:
  - [SingleTracker._shared_bias, shared, false, doa/test_receivers.py held_slots]
  - [SingleTracker._verify, joins, true, doa/test_track.py]
  - [_Tracker._joins, fade, true, doa/test_track.py]
files/covariances.py:
  - [read_covariances, transpose, "_.conj()", doa/test_covariances.py from_a_file]
hardware/receiver.py:
  - [Receiver.revive, _has_streamed, "False", hardware/test_restarts.py source]
  - [Receiver._unusable, _tuning_s, "[]", hardware/test_usrp.py after_a_retune_are]
  - [Receiver._unusable, occupied, "[]", hardware/test_transceiver.py emulated]
  - [Receiver.general_work, unset, "[]", hardware/test_usrp.py blanked]
  - [Receiver._on_gap, position, pass, hardware/test_usrp.py realigns]
hardware/sender.py:
  - [Sender._send, _secret, "False", hardware/test_usrp.py withheld]
  - [Sender.general_work, _turn_ends_s, false, hardware/test_transceiver.py takes_turns]
  - [Sender._prepare, _silent, "False", hardware/test_transceiver.py emulated]
  - [Sender._set_shifters, out_by_s, false, hardware/test_usrp.py late_weights]
  - [Sender.general_work, _LAST_MOMENT_S, false, hardware/test_usrp.py late_packets]
hardware/shared.py:
  - [SharedDevice.of, serials, "()", hardware/test_transceiver.py spelled]
hardware/stepper.py:
  - [Stepper._step, due_s, true, hardware/test_usrp.py blanked]
  - [Stepper._take_slot, _sent, pass, hardware/test_transceiver.py takes_turns]
  - [Stepper.__init__, queue_depth, "10**9", hardware/test_usrp.py freezes]
  - [Stepper._run, _is_interrupted, "False", hardware/test_transceiver.py takes_turns]
  - [Stepper._take_slot, may_switch, "True", hardware/test_transceiver.py calibrated_during]
  - [Stepper._take_slot, has_interlude, "False", hardware/test_transceiver.py calibrated_during]
hardware/turns.py:
  - [Use.clashes, other.side, "self.side", hardware/test_transceiver.py takes_turns]
hardware/usrp.py:
  - [Usrp.begin, expire, pass, hardware/test_usrp.py freezes]
learning/angle.py:
  - [AngleLearner.estimate, _agrees, "True", learning/test_learner.py jump]
learning/learner.py:
  - [_complete, take, "rows", learning/test_learner.py out_of_range]
learning/presence.py:
  - [Presence.update, agrees, "True", learning/test_learner.py afresh]
learning/series.py:
  - [inliers, near, true, learning/test_learner.py wrong_lobes]
  - [inliers, _WEAK, "1e9", learning/test_learner.py weak_row]
  - [inliers, mirrored, false, learning/test_learner.py ends]
learning/target.py:
  - [Target._may_take_over, _crowded, "False", learning/test_target.py]
  - [Target._note_crowd, _mistaken, pass, learning/test_target.py]
  - [Target._is_target, owns, "True", learning/test_target.py]
  - [Target._note_crowd, owns, "True", learning/test_target.py]
  - [Target._may_take_over, _rivals, "()", learning/test_target.py]
  - [_Path.owns, uncertainty_deg, true, learning/test_target.py]
  - [Target._is_stray, reach_deg, "0", doa/test_real_recordings.py still_emitter]
link/framing.py:
  - [FrameFormat.unpack, to_bytes, "body[-4:]", project/test_properties.py frames]
  - [FrameFormat.unpack, check, false, blocks/qa_transmit.py header]
link/reassembly.py:
  - [Reassembly.take, valid, "True", blocks/qa_transmit.py spoilt]
  - [Reassembly._skip_to, missed, "0", blocks/qa_transmit.py spoilt]
  - [Reassembly._deliver, MAX_PDU_BYTES, "2**60", blocks/qa_transmit.py never_ends]
link/wiretap.py:
  - [hide, toeplitz_product, "0", link/test_link.py hash]
  - [leak_bound, log1p, "0", link/test_link.py bound]
model/agreement.py:
  - [compare, _ALIKE, false, blocks/test_without_gnuradio.py another_array]
  - [compare, same_chains, "False", project/test_companion.py python_too]
model/dc.py:
  - [find, present, false, doa/test_receivers.py dc]
  - [find, steady, false, doa/test_receivers.py 0_hz]
model/twins.py:
  - [_on_a_line, tilt_rad, "0", doa/test_twins.py other_end]
studies/directions.py:
  - [Trial.outcome, repeats, false, studies/test_sweep.py unresolved]
  - [Trial.outcome, count_nonzero, false, studies/test_sweep.py each_counted]
  - [Trial.looks, equalise, "_.conj()", studies/test_bench.py coupling_an_echo]
studies/engine.py:
  - [_resumed, is_old, "False", project/test_releases.py checkpoint]
  - [stream_trials, number, "0", studies/test_engine.py same_draws]
  - [stream_trials, _key, "str(job)", studies/test_engine.py resumes]
  - [_resumed, is_same, "True", studies/test_engine.py resumes]
link/keys.py:
  - ["Key.verified", "compare_digest", "True", "link/test_delivery.py forged_replayed"]
link/inbox.py:
  - ["Inbox.take", "compare_digest", "True", "link/test_delivery.py no_forged"]
dm/caller.py:
  - ["Caller.hear", "is_old", "False", "link/test_delivery.py forged_replayed"]
  - ["Caller.hear", "_session", false, "link/test_delivery.py forged_replayed"]
  - ["Caller.bob", "_stale_s", true, "link/test_delivery.py recording"]
doa/challenge.py:
  - ["Challenge.news", "_highest", "{nonce: 0}", "link/test_delivery.py recording"]
  - ["Challenge.news", "is_old", "False", "link/test_delivery.py recording"]
blocks/runtime/keyed_beamformer.py:
  - ["KeyedBeamformer._next", "covers", "True", "blocks/qa_link.py elsewhere"]
blocks/runtime/metadata.py:
  - ["deserialised", "_is_sound", "len(data) != 5 and len(data) < 9999", "link/test_delivery.py metadata"]
dm/modulator.py:
  - ["Modulator.frames", "total_leak_bound", "pass", "blocks/qa_link.py adds_up"]
doa/inference/distortions.py:
  - [Distortions.causes, _have_changed, "_ & False", doa/test_assumptions.py long_distortion]
doa/pilot/receiver.py:
  - [PilotReceiver._look, _stretch, pass, doa/test_pilot.py silent_time]
link/sync.py:
  - [FrameSync._like_the_last, read_lead, "last", link/test_link.py all_arrive]
doa/pilot/direction.py:
  - ["fit_pilot", "_MASKED_BEAMS", "0", "doa/test_pilot.py almost_in_line"]
doa/frontend/spurs.py:
  - ["_spurs", "MEDIAN_TO_SIGMA", "0", "doa/test_assumptions.py taken_for_a_spur"]
