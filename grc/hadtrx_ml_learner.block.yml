id: hadtrx_ml_learner
label: ML Learner
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: emitter
  label: Emitter id
  dtype: raw
  default: 'None'
  hide: ${ 'part' if emitter is None else 'none' }
- id: sector_deg
  label: Sector (deg)
  dtype: real_vector
  default: '[]'
- id: follow_jumps
  label: Follow jumps
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: floor_deg
  label: Error floor (deg)
  dtype: real
  default: '0'
- id: state
  label: State
  dtype: string
  default: auto
  options: [auto, stable, moving, paper_stable, paper_moving]
  option_labels: [Automatic, Stable, Moving, Stable as published, Moving as published]
  hide: part
- id: warmup
  label: Warm-up (measurements)
  dtype: int
  default: '8'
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
  options: ['I', II, III]
  option_labels: [I (SNR), II (size), III (both)]
  hide: part
- id: variance_weights
  label: Weights for the variance
  category: Sets
  dtype: string
  default: II
  options: ['I', II, III]
  option_labels: [I (SNR), II (size), III (both)]
  hide: part
- id: calibrated_only
  label: Calibrated rows only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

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
- ${ emitter is None or emitter >= 0 }
- ${ len(sector_deg) in (0, 2) }
- ${ not len(sector_deg) or sector_deg[0] < sector_deg[1] or sector_deg[0] > 180 }
- ${ 0 <= floor_deg <= 90 }
- ${ training_size >= 0 and realtime_size >= 2 and warmup >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.ml_learner(
        emitter=${emitter},
        sector_deg=${sector_deg},
        follow_jumps=${follow_jumps},
        floor_deg=${floor_deg},
        state=${state},
        warmup=${warmup},
        load=${load},
        save=${save},
        training_size=${training_size},
        realtime_size=${realtime_size},
        angle_weights=${angle_weights},
        variance_weights=${variance_weights},
        calibrated_only=${calibrated_only},
    )
  callbacks:
  - set_floor_deg(${floor_deg})
  - set_state(${state})
  - set_weights(${angle_weights}, ${variance_weights})

documentation: |-
  Learns one emitter's direction and how sure it is, and follows it when it moves.

  Input:
    measurements: from DOA Sink.
    command: train, freeze, reset or save.

  Output:
    estimate: angle_deg, its 95% interval_deg, the variances, the state and the histogram.

  Parameters:
    Emitter id: the target; None takes the one in view.
    Sector (deg): where the target is.
    Follow jumps: takes a lone new emitter for the target after a jump, and logs it. With No, the
      target is lost instead, and DM Source stops the payload.
    Error floor (deg): systematic error that averaging cannot remove; 0.5 to 4 on real arrays.
    State: Automatic tests for motion. Stable and Moving combine the two sets as the paper does, but
      first weigh each row by its sigma and drop outliers. The last two are the paper's own.
    Warm-up (measurements): before the first estimate. The end of a stream always brings one.
    Save model: written on freeze, on save and when the flowgraph stops.
    Calibrated rows only: ignores measurements from before a calibration, or after a retune.

  Fixed while running, so a slider does not move them: Emitter id; Sector (deg); Follow jumps;
    Warm-up (measurements); Load model; Save model; Training set (measurements); Real-time set
    (measurements); Calibrated rows only.

file_format: 1
