id: hadtrx_doa_sink
label: DOA Sink
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  dtype: int
  default: '64'
  hide: part
- id: mode
  label: Mode
  dtype: string
  default: scan
  options: [scan, track, paper]
  option_labels: [Scan, Track, Paper]
- id: sources
  label: Emitters (at most)
  dtype: raw
  default: '1'
- id: coherent
  label: Coherent emitters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: sector_deg
  label: Sector (deg)
  dtype: real_vector
  default: '[]'
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: vector_in
  label: Chain inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: false_alarm
  label: False alarms (per frame)
  category: Estimator
  dtype: real
  default: '1e-3'
  hide: part
- id: pool_frames
  label: Pool (frames, at most)
  category: Estimator
  dtype: int
  default: '1'
  hide: part
- id: method
  label: Method
  category: Estimator
  dtype: string
  default: likelihood
  options: [likelihood, esprit, root_music]
  option_labels: [Likelihood, ESPRIT, Root-MUSIC]
  hide: part
- id: function
  label: Own estimator
  category: Estimator
  dtype: raw
  default: 'None'
  hide: part
- id: settle
  label: Settling (samples)
  category: Estimator
  dtype: int
  default: '0'
  hide: part
- id: rescan_slots
  label: Rescan after (slots)
  category: Estimator
  dtype: int
  default: '0'
  hide: part
- id: sample_rate_hz
  label: Sample rate (Hz)
  category: Estimator
  dtype: real
  default: '0'
  hide: part
- id: scan
  label: Scan
  category: Scan
  dtype: string
  default: 'beams'
  options: ['beams', 'spread']
  option_labels: ['Beams', 'Spread']
  hide: part
- id: weights
  label: Own weights file
  category: Scan
  dtype: file_open
  default: ''
  hide: part
- id: elevation_deg
  label: Elevations (deg)
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(elevation_deg) else 'part' }
- id: dc
  label: DC
  category: Estimator
  dtype: string
  default: 'keep'
  options: ['keep', 'remove']
  option_labels: ['Keep', 'Remove']
  hide: part
- id: wideband
  label: Wideband
  category: Frequencies
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: bands
  label: Bands (Hz)
  category: Frequencies
  dtype: raw
  default: '[]'
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  category: Frequencies
  dtype: real
  default: '0'
  hide: part
- id: heading_deg
  label: Heading (deg)
  dtype: raw
  default: 'None'
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] }
- domain: message
  id: calibration
  optional: true

outputs:
- domain: message
  id: measurements
  optional: true
- domain: message
  id: spectrum
  optional: true
- domain: message
  id: plan
  optional: true

asserts:
- ${ function is None or callable(function) }
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ snapshots >= 1 and pool_frames >= 1 and settle >= 0 }
- ${ mode in ('scan', 'track', 'paper') }
- ${ sources == 'auto' or 1 <= sources <= min(max(array['subarrays'] - 1, 1), 8) }
- ${ sources == 1 or (mode != 'paper' and (method == 'likelihood' or function is not None)) }
- ${ len(sector_deg) in (0, 2) }
- ${ not len(sector_deg) or 'array' in array or 0 <= sector_deg[0] < sector_deg[1] <= 180 }
- ${ 1e-12 <= false_alarm <= 0.1 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.doa_sink(
        **${array},
        snapshots=${snapshots},
        mode=${mode},
        sources=${sources},
        coherent=${coherent},
        sector_deg=${sector_deg},
        calibration=${calibration},
        vector_in=${vector_in},
        false_alarm=${false_alarm},
        method=${function} or ${method},
        settle=${settle},
        rescan_slots=${rescan_slots},
        sample_rate_hz=${sample_rate_hz},
        scan=${scan},
        weights=${weights},
        elevation_deg=${elevation_deg},
        dc=${dc},
        wideband=${wideband},
        bands=${bands},
        frequency_hz=${frequency_hz},
        heading_deg=${heading_deg},
        pool_frames=${pool_frames},
    )
  callbacks:
  - set_array(${array})
  - set_frequency_hz(${frequency_hz})
  - set_sample_rate_hz(${sample_rate_hz})
  - set_elevation_deg(${elevation_deg})
  - set_wideband(${wideband})
  - set_mode(${mode})
  - set_sources(${sources})
  - set_coherent(${coherent})
  - set_sector_deg(${sector_deg})
  - set_false_alarm(${false_alarm})
  - set_method(${function} or ${method})
  - set_dc(${dc})
  - set_bands(${bands})
  - set_heading_deg(${heading_deg})
  - set_pool_frames(${pool_frames})

documentation: |-
  Measures the direction of each emitter in each frame.

  Input:
    in: the K chains. With no plan tag, they must follow the fixed scan from sample 0.
    calibration: from Calibrator.

  Output:
    measurements: batches of sample, angle_deg, sigma_deg, snr_db, fit, emitter, centre_sample,
      calibrated, interval_deg, at_dc and frames.
    spectrum: for the Spectrum display.
    plan: to Analog Combiner or the hardware source, in track and paper mode.

  Parameters:
    Array: the id of an Array block, such as array.
    Slot (snapshots): L, the samples used of each slot.
    Mode: Scan needs no feedback. Track holds the beam on the emitter. Paper is I-HAD-ESPRIT as
      published.
    Emitters (at most): a number below K, or 'auto'.
    Coherent emitters: also find copies of one signal, such as reflections.
    Sector (deg): two azimuths; [] is all that the array can tell apart.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Pool (frames, at most): where single frames show nothing, so many may together give one row. 16
      reach about 6 dB deeper.
    Settling (samples): skipped at the start of each slot, if the plan skips fewer.
    Rescan after (slots): while tracking; 0 is 6 M.
    Sample rate (Hz): for lost samples, bands and wideband; 0 takes the rx_rate tag's.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.
    Elevations (deg): the lowest and the highest to search; [] takes the elevation as 0.
    DC: Remove takes out any constant, and so also a tone at exactly 0 Hz. Keep removes only what
      cannot be an emitter.
    Wideband: steer each frequency for itself. It needs the sample rate and the carrier, from tags
      or from here.
    Bands (Hz): pairs of offset and width, such as [(-2e5, 5e4), (1e5, 5e4)]; each is measured
      alone.
    Carrier (Hz): 0 takes the array's, or the rx_freq tag's.
    Heading (deg): the compass bearing of +x; rows then have bearing_deg.
    Own estimator: in place of Method, your function f(covariances, steering, sources), such as
      mine.music from a Python Module block.

  Fixed while running, so a slider does not move them: Slot (snapshots); Calibration file; Chain
    inputs; Settling (samples); Rescan after (slots); Scan; Own weights file.

file_format: 1
