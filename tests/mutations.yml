# For each file: [a guard, the same broken, the test file and the -k words that must notice].
dm/noise.py:
  - ["self._counter += 1", "pass", "blocks/qa_transmit.py noise"]
  - ["secrets.token_bytes(32) if", "bytes(32) if", "blocks/qa_transmit.py noise"]
  - ["not in (None, os.getpid())", "== -1", "dm/test_room.py forked"]
dm/worst.py:
  - ["if arrays.coupling.any():", "if False:", "dm/test_bounds.py each_assumption"]
  - ["image = self._room.image *", "image = 0 *", "dm/test_bounds.py each_assumption"]
  - ["scenario.guard(_REFLECTORS_PER_BEAM[scenario.has_elevations])", "scenario.bob_places[:2]", "dm/test_bounds.py each_assumption"]
  - ["for each in sorted({size, 1}) if", "for each in [size] if", "dm/test_room.py 99_of_100"]
  - ["self._room.reflection * strongest", "0 * strongest", "dm/test_room.py reflection"]
dm/promise.py:
  - ['    if fields.get("secret"):', "    if False:", "dm/test_room.py shifters"]
dm/design.py:
  - ["turns.shape[1] > 1 or", "True or", "dm/test_room.py no_precoder"]
dm/transmit.py:
  - ["1 if design.beta == 1 else None", "1", "blocks/qa_transmit.py noise"]
  - ["peaks > self._limit", "peaks < 0", "blocks/qa_transmit.py full_scale"]
dm/designer.py:
  - ["if lasting or not (tentative and self.knows_bob):", "if True:", "blocks/qa_transmit.py false_alarm"]
  - [" if self._solved[0].covers(self.inputs) else None", "", "dm/test_designer.py"]
  - ["or self._lost or", "or", "dm/test_designer.py"]
  - ["self._lost or self._is_stale():", "self._lost:", "dm/test_designer.py"]
  - ["None or len(self._heard_eves) < self._wait_for_eves", "None", "blocks/qa_transmit.py eavesdroppers"]
  - ["len(old.eves) != len(inputs.eves)", "False", "dm/test_designer.py"]
link/framing.py:
  - ['zlib.crc32(body[:-4]).to_bytes(4, "little") == body[-4:]', "True", "project/test_properties.py frames"]
  - ["check != zlib.crc32(_HEADER.pack(offset, word, 0)) & 0xFFFF or", "", "blocks/qa_transmit.py header"]
link/reassembly.py:
  - ["if not (frame.valid and header)", "if not header", "blocks/qa_transmit.py spoilt"]
  - ["if header.first or missed", "if header.first", "blocks/qa_transmit.py spoilt"]
  - ["> MAX_PDU_BYTES", "> 2**60", "blocks/qa_transmit.py never_ends"]
blocks/runtime/composite.py:
  - ["self._impl.disconnect_all()", "pass", "hardware/test_transceiver.py dropped"]
blocks/runtime/packer.py:
  - ["self._offset -= first", "pass", "blocks/qa_transmit.py second_run"]
  - ["> MAX_PDU_BYTES", "> 2**60", "blocks/qa_transmit.py too_much"]
blocks/runtime/beamformer.py:
  - ["bits[0] - bits[1] <= _STILL_GOOD_BITS and _bob_share(design, scenario, 1) >= 1", "True", "dm/test_room.py exposed_the_old"]
  - [" and _bob_share(design, scenario, 1) >= 1", "", "dm/test_room.py exposed_the_old"]
  - ["return bool(secrecy)", "return True", "dm/test_sealed.py nothing_is_sent"]
  - ["if bob and not lost", "if bob", "blocks/qa_transmit.py lost"]
  - ["self.designer.lose_bob()", "pass", "blocks/qa_transmit.py lost"]
blocks/doa_sink.py:
  - ["self.finder.lose(samples)", "pass", "blocks/qa_receive.py a_gap"]
  - ["self.finder.lose(0)  # the frame", "pass  # the frame", "blocks/qa_retune.py follows"]
  - ["self._lose_track()\n            raise", "raise", "blocks/qa_robustness.py malformed_tags"]
  - ["self._calibration, self._identities)", "self._calibration)", "blocks/qa_receive.py restart"]
learning/target.py:
  - ["self._follow_jumps and not self._crowded", "self._follow_jumps", "learning/test_target.py"]
  - ["self._mistaken |= row.emitter in self._earlier_ids", "pass", "learning/test_target.py"]
  - ["if not self._path.owns(row, rival)", "if False", "learning/test_target.py BobAndEve"]
  - [" and self._path.owns(own[0], met) and met.owns(row, self._path)", "", "learning/test_target.py"]
  - ["wanted) or row.emitter in (path.last.emitter, *self._rivals)", "wanted) or row.emitter == path.last.emitter", "learning/test_target.py"]
  - ["abs(_offset_deg(own_deg, other_deg)) > uncertainty_deg and", "", "learning/test_target.py"]
learning/series.py:
  - ["points[near]", "points", "learning/test_learner.py wrong_lobes"]
  - ["_WEAK = 3.0", "_WEAK = 1e9", "learning/test_learner.py weak_row"]
  - ["angle[mirrored] = 180 - angle[mirrored]", "pass", "learning/test_learner.py ends"]
learning/angle.py:
  - [" and _agrees(model, trend)", "", "learning/test_learner.py jump"]
learning/learner.py:
  - ["return take(rows, usable)", "return rows", "learning/test_learner.py out_of_range"]
hardware/stepper.py:
  - ["sent[0] == word and sent[1] <= due_s", "sent[0] == word", "hardware/test_usrp.py blanked"]
  - ["self._sent, self._resumed_at = None, stop", "self._resumed_at = stop", "hardware/test_transceiver.py takes_turns"]
  - ["min(ahead_slots, usrp.queue_depth)", "ahead_slots", "hardware/test_usrp.py freezes"]
  - ["if not self._is_interrupted():", "if True:", "hardware/test_transceiver.py takes_turns"]
  - ["if may_switch and", "if", "hardware/test_transceiver.py calibrated_during"]
  - ["if shifters.has_interlude:", "if False:", "hardware/test_transceiver.py calibrated_during"]
hardware/turns.py:
  - ["return self.side != other.side and", "return False and", "hardware/test_transceiver.py takes_turns"]
hardware/shared.py:
  - ["*filter(None, serials), ", "", "hardware/test_transceiver.py spelled"]
hardware/usrp.py:
  - ["self.commands.expire()", "pass", "hardware/test_usrp.py freezes"]
hardware/sender.py:
  - ["self._is_retuned() and self._secret", "self._is_retuned() and False", "hardware/test_usrp.py withheld"]
  - ["bool(rivals) and self._next_s >= self._turn_ends_s", "False", "hardware/test_transceiver.py takes_turns"]
  - ["shared and self._silent and not any(", "False and not any(", "hardware/test_transceiver.py emulated"]
  - ["out_by_s is None or out_by_s > due_s", "False", "hardware/test_usrp.py late_weights"]
  - ["ahead_s < _LAST_MOMENT_S or", "False or", "hardware/test_usrp.py late_packets"]
hardware/receiver.py:
  - ["or not self._has_streamed:", "or True:", "hardware/test_restarts.py source"]
  - [" + self._tuning_s(first_s)", "", "hardware/test_usrp.py after_a_retune_are"]
  - ["self.usrp.turns.occupied(self.usrp.use, first_s) + ", "", "hardware/test_transceiver.py emulated"]
  - ["unusable += unset", "pass", "hardware/test_usrp.py blanked"]
  - ["self._stepper.position += samples", "pass", "hardware/test_usrp.py realigns"]
doa/inference/decision.py:
  - ["probability >= CERTAIN", "probability >= 0", "doa/test_decision.py"]
  - ["rows = rows.updated(doubt, rival=decision.rival)", "pass", "doa/test_decision.py doubt"]
doa/inference/detection.py:
  - ["own[faint] > part for", "own[faint] > 0 for", "doa/test_receivers.py unequal"]
  - ["max(snapshots / skew,", "max(snapshots,", "doa/test_receivers.py skirts"]
  - ["if slots > 1:", "if False:", "doa/test_receivers.py packets"]
doa/inference/pool.py:
  - [" & (back <= span[:, None])", "", "doa/test_decision.py"]
  - ["near & alike", "near", "doa/test_decision.py not_lent"]
  - ["(there < CERTAIN)", "(there < 0)", "doa/test_decision.py not_lent"]
  - ["** elapsed", "** (0 * elapsed + 1)", "doa/test_decision.py vouches"]
  - ["accepted=stayed", "accepted=stayed | True", "doa/test_receivers.py sigma_holds"]
  - ["_HISTORY_FRAMES + 1  #", "_HISTORY_FRAMES  #", "doa/test_stream.py bands"]
doa/inference/posterior.py:
  - ["        if prior:", "        if False:", "doa/test_decision.py keeps_changing"]
  - ["changing - np.log(prior_probability)", "changing + 99", "doa/test_decision.py"]
  - ["steady - np.log(1 - prior_probability)", "steady + 99", "doa/test_decision.py"]
doa/inference/lobes.py:
  - ["clear &= aperture.ambiguity_at(strongest_fit.point) < AMBIGUOUS_CORRELATION", "pass", "model/test_arrays.py look_alike"]
  - ["(best - scores.max(1) > least) & (strongest_fit.observed_misfit < _PLAIN_MISFIT)", "best > 0", "doa/test_decision.py stand_clear"]
  - ["np.where(same, decision.rival, decision.point)", "np.nan", "doa/test_decision.py each_of_two"]
doa/frontend/health.py:
  - ["self.silent = silent", "pass", "doa/test_decision.py dead"]
doa/tracking/beams.py:
  - ["np.where(shared, np.maximum", "np.where(False, np.maximum", "doa/test_receivers.py held_slots"]
  - ["(held & ~joins)", "False", "doa/test_track.py"]
  - [" & (level > earlier / fade)", "", "doa/test_track.py"]
model/dc.py:
  - ["(present | dominant | coloured) & ~steady", "coloured & ~steady", "doa/test_receivers.py dc"]
  - [") & ~steady, steady & dominant", "), steady & dominant", "doa/test_receivers.py 0_hz"]
doa/frontend/dc.py:
  - ["self._removing, self._common = removing[last[-1]], common[last[-1]]", "pass", "doa/test_receivers.py held"]
doa/frontend/noise.py:
  - ["return each if unsteady >", "return 1.0 if unsteady >", "doa/test_receivers.py one_chain"]
  - ["return min(each, rest**2),", "return 1.0,", "doa/test_receivers.py filtered"]
  - ["return min(each, rest**2),", "return each,", "doa/test_receivers.py hop"]
doa/estimators/powers.py:
  - ["prior.gains_move(unsteady & ~detected) & detected", "False & detected", "doa/test_decision.py no_beam"]
doa/estimators/several.py:
  - [" | _exceeds_array_errors(*tested[:-1])", " | True", "doa/test_decision.py too_high"]
  - ["(counting or problem.noise.moving)", "counting", "doa/test_decision.py add_no_emitter"]
  - ["if not coherent and aperture.slots > 1 and", "if False and", "doa/test_receivers.py fills"]
  - ["if faint.size and", "if False and", "doa/test_receivers.py image"]
doa/frontend/whitening.py:
  - ["if response is None or levels is None:", "if True:", "doa/test_receivers.py weak_chain"]
doa/frontend/conditioning.py:
  - ["elif moving and", "elif False and", "doa/test_decision.py add_no_emitter"]
  - ["LEAKAGE * subband", "0 * subband", "doa/test_receivers.py bands"]
doa/sums.py:
  - ["+ _LOUD_OCTAVES", "+ 999", "doa/test_locate.py glitches"]
  - ["own.count * group.has_signal", "0", "doa/test_locate.py rare_loud"]
doa/summary.py:
  - ["if path is not None:", "if False:", "doa/test_locate.py takes_in_its_path"]
doa/band.py:
  - ["calibrated & state.fit_monitor", "calibrated | state.fit_monitor", "doa/test_receivers.py slips"]
doa/reporting.py:
  - ["np.maximum(intervals_deg, twins_deg)", "intervals_deg", "doa/test_twins.py"]
  - ["(NORMAL_95 * sigmas_deg) ** 2 + systematic_deg2", "(NORMAL_95 * sigmas_deg) ** 2", "doa/test_receivers.py interval"]
link/wiretap.py:
  - ["[secret ^ _toeplitz(diagonals, random), random]) ^ offset", "[secret, random]) ^ offset", "link/test_link.py hash"]
  - ["    cumulant += _TILTS * np.log1p(ratio) - np.log(spread)", "    cumulant -= np.log(spread)", "link/test_link.py bound"]
dm/objective.py:
  - [" + reflected[0] ** 0.5\n", "\n", "dm/test_room.py reflection"]
dm/scenario.py:
  - ["np.unique(np.hstack(each), axis=1) if each else", "", "dm/test_sealed.py known"]
doa/frontend/images.py:
  - ["~_is_a_tone_of_its_own(parts[found], sources[found], frame, whitener)", "True", "doa/test_wide.py opposite"]
  - ["opposite > _LOUDER_MIRROR * own", "opposite < 0", "doa/test_wide.py opposite"]
doa/estimators/wideband.py:
  - ["rows.power > np.maximum(left * shared, least) * known.power", "rows.power > 0", "doa/test_wide.py strong"]
  - ["_ROUNDS, _SWEEPS = 2, 3", "_ROUNDS, _SWEEPS = 0, 3", "doa/test_wide.py bend"]
doa/manifold/squint.py:
  - ["    if squint is None:", "    if True:", "doa/test_wide.py squint"]
doa/frontend/gains.py:
  - ["(shown[1:] | shown[:-1])", "1", "doa/test_decision.py image"]
  - ["noise[1:].size >= _FEWEST_STEPS", "False", "doa/test_decision.py low_snr"]
doa/estimators/likelihood.py:
  - ["_REFLECTION_MARGIN * near", "0 * near", "doa/test_receivers.py another_beam"]
doa/inference/pattern_errors.py:
  - ["_CURVE_ALONE * smooth[0]", "smooth[0]", "doa/test_receivers.py interval"]
doa/inference/interval.py:
  - [" + _from_reflection(errors)", "", "doa/test_receivers.py interval"]
  - [".size and can_back_project(aperture)", ".size and False", "doa/test_receivers.py mostly_of_gain"]
  - ["* crosstalk / (1 - 2 * crosstalk)", "* 0", "doa/test_receivers.py mostly_of_gain"]
dm/sealed.py:
  - ["if ratio < 1:", "if True:", "dm/test_sealed.py coarse_shifters_leave"]
dm/plugin.py:
  - ["quantise(analog, phase_bits)", "quantise(analog, 0)", "dm/test_own_precoder.py rounded"]
  - ["elif not np.ptp(", "elif False and not np.ptp(", "dm/test_own_precoder.py mistake"]
doa/estimators/plugin.py:
  - ["np.hypot(ours.sigma[:, rows], offsets)", "ours.sigma[:, rows]", "doa/test_own_estimator.py unchanged"]
  - ["np.full(likeliest.sigma.shape, _UNKNOWN_SIGMA_RAD)", "likeliest.sigma", "doa/test_own_estimator.py vague"]
files/covariances.py:
  - ["axes[:1:-1] + axes[:2]", "axes[::-1]", "doa/test_covariances.py from_a_file"]
studies/engine.py:
  - ["claims[old_key] > 1 or old_key in store.contested", "False", "project/test_releases.py checkpoint"]
  - ["(seed, number, 0 if", "(seed, 0, 0 if", "studies/test_engine.py same_draws"]
  - ["store.save(keys[job], columns)", "pass", "studies/test_engine.py resumes"]
  - ["if is_same(own[job], ", "if (own[job], ", "studies/test_engine.py resumes"]
studies/directions.py:
  - ["np.count_nonzero(~repeats)", "len(repeats)", "studies/test_sweep.py unresolved"]
  - ["np.count_nonzero(~repeats) < len(true_deg)", "False", "studies/test_sweep.py each_counted"]
  - ["whitener.equalise(plan.frames[0], covariances)", "covariances.conj()", "studies/test_sweep.py in_bulk"]
blocks/dm_receiver.py:
  - ["quiet = bool(eavesdropper)", "quiet = False", "blocks/qa_transmit.py eavesdroppers_lost"]
model/twins.py:
  - ["np.hypot(spreads_rad, tilt_rad)", "spreads_rad", "doa/test_twins.py other_end"]
learning/presence.py:
  - ["+ 1 if agrees else 1", "+ 1", "learning/test_learner.py afresh"]
