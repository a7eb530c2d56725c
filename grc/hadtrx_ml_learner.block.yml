# Written by grc/generate.py, which says how to change it.
id: hadtrx_ml_learner
label: ML Learner
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: emitter
  label: Emitter id
  dtype: raw
  default: None
  hide: part
- id: sector_deg
  label: Sector (°)
  dtype: real_vector
  default: '[]'
  hide: ${ ('none' if list(sector_deg) != [] else 'part') }
- id: follow_jumps
  label: Follow jumps
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: floor_deg
  label: Error floor (°)
  dtype: real
  default: '0'
  hide: part
- id: calibrated_only
  label: Calibrated rows only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: load
  label: Load model
  dtype: file_open
  default: ''
  hide: part
- id: save
  label: Save model
  dtype: file_save
  default: ''
  hide: part
- id: state
  label: State
  category: Sets
  dtype: string
  default: auto
  options: [auto, stable, moving, paper_stable, paper_moving]
  option_labels: [Automatic, Stable, Moving, Stable as published, Moving as published]
  hide: part
- id: training_size
  label: Training set (measurements)
  category: Sets
  dtype: int
  default: '1000'
  hide: part
- id: realtime_size
  label: Real-time set (measurements)
  category: Sets
  dtype: int
  default: '32'
  hide: part
- id: angle_weights
  label: Weights for the angle
  category: Sets
  dtype: string
  default: III
  options: [I, II, III]
  option_labels:
  - I (SNR)
  - II (size)
  - III (both)
  hide: part
- id: variance_weights
  label: Weights for the variance
  category: Sets
  dtype: string
  default: II
  options: [I, II, III]
  option_labels:
  - I (SNR)
  - II (size)
  - III (both)
  hide: part
- id: warmup
  label: Warm-up (measurements)
  category: Sets
  dtype: int
  default: '8'
  hide: ${ 'part' if (not load) or warmup != 8 else 'all' }
inputs:
- domain: message
  id: measurements
- domain: message
  id: command
  optional: true
outputs:
- domain: message
  id: estimate
  optional: true
asserts:
- ${ emitter is None or 0 <= emitter }
- ${ 0 <= floor_deg <= 90 }
- ${ 0 <= training_size <= 1000000 }
- ${ 2 <= realtime_size <= 100000 }
- ${ 0 <= warmup }
- ${ len(sector_deg) in (0, 2) }
- ${ not len(sector_deg) or sector_deg[0] < sector_deg[1] or sector_deg[0] > 180 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.ml_learner(
        emitter=${emitter},
        sector_deg=${sector_deg},
        follow_jumps=${follow_jumps},
        floor_deg=${floor_deg},
        calibrated_only=${calibrated_only},
        load=${load},
        save=${save},
        state=${state},
        training_size=${training_size},
        realtime_size=${realtime_size},
        angle_weights=${angle_weights},
        variance_weights=${variance_weights},
        warmup=${warmup},
    )
  callbacks:
  - set_floor_deg(${floor_deg})
  - set_state(${state})
  - set_weights(${angle_weights}, ${variance_weights})
documentation: |-
  Learns one emitter's direction and how sure it is, by the method of Learner.

  Input:
    measurements: From DOA Sink.
    command: "train" starts a new training set, and "freeze" keeps it as it is. "reset" forgets
      all, and "save" writes the model.

  Output:
    estimate: At most every 30 ms. It says when the target is lost, and is tentative after a
      silence until eight rows agree. When a finite stream ends, a last one is marked final.

  Parameters:
    Emitter id: The target's id; None takes the first emitter that is seen in the sector.
    Sector (°): Two azimuths between which the target is; empty is anywhere.
    Follow jumps: Whether a lone new emitter may be the target after a jump, which is logged. If
      not, the target is lost instead, and DM Source stops the payload.
    Error floor (°): The least systematic error to assume. It covers what the measurements cannot
      show, such as a crooked mounting. Real arrays need 0.5 to 4.
    Calibrated rows only: Whether to ignore the rows that the sink does not mark as calibrated.
    Load model: The path of a model to start from.
    Save model: The path to write the model to, on "freeze", on "save" and when the flowgraph
      stops.
    State: "auto" tests for motion, and then reads a fitted line at its end. "stable" and "moving"
      combine the sets as Shu et al. do, but first weigh each row by its sigma and drop outliers.
      "paper_stable" and "paper_moving" are their formulas as published.
    Training set (measurements): The most measurements in the training set.
    Real-time set (measurements): The number of latest measurements that make the real-time set.
    Weights for the angle: How the means of the two sets are weighted: by SNR ("I"), by size
      ("II") or by both ("III").
    Weights for the variance: How their variances are weighted, with the same choices.
    Warm-up (measurements): The measurements needed for the first estimate. The end of a stream
      always brings one.

  Fixed while running, so a slider does not move them: Emitter id; Sector (°); Follow jumps;
  Calibrated rows only; Load model; Save model; Training set (measurements); Real-time set
  (measurements); Warm-up (measurements).
file_format: 1
