# Written by grc/generate.py, which says how to change it.
id: hadtrx_doa_sink
label: DOA Sink
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: mode
  label: Mode
  dtype: string
  default: scan
  options: [scan, track, paper]
  option_labels: [Scan, Track, Paper]
  hide: none
- id: sources
  label: Emitters (at most)
  dtype: raw
  default: '1'
  hide: ${ 'none' if (mode != 'paper') or sources != 1 else 'all' }
- id: coherent
  label: Coherent emitters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if (sources != 1) or coherent != False else 'all' }
- id: sector_deg
  label: Sector (°)
  dtype: real_vector
  default: '[]'
  hide: part
- id: elevation_deg
  label: Elevations (°)
  dtype: real_vector
  default: '[]'
  hide: ${ 'part' if ('array' in array) or list(elevation_deg) != [] else 'all' }
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: snapshots
  label: Slot (snapshots)
  category: Scan
  dtype: int
  default: '64'
  hide: part
- id: settle
  label: Settling (samples)
  category: Scan
  dtype: int
  default: '0'
  hide: part
- id: weights
  label: Own weights file
  category: Scan
  dtype: file_open
  default: ''
  hide: ${ 'part' if (array['subarray_size'] > 1) or weights != '' else 'all' }
- id: scan
  label: Scan
  category: Scan
  dtype: string
  default: beams
  options: [beams, spread, switch, probing]
  option_labels: [Beams, Spread, Switch, Probing]
  hide: ${ 'part' if (array['subarray_size'] > 1 and not weights) or scan != 'beams' else 'all' }
- id: nearest_wavelengths
  label: Nearest emitter (λ)
  category: Estimator
  dtype: raw
  default: None
  hide: part
- id: false_alarm
  label: False alarms (per frame)
  category: Estimator
  dtype: real
  default: 1e-3
  hide: part
- id: method
  label: Method
  category: Estimator
  dtype: string
  default: likelihood
  options: [likelihood, esprit, root_music, music, capon, beam_scan]
  option_labels: [Likelihood, ESPRIT, Root-MUSIC, MUSIC, Capon, Beam scan]
  hide: part
- id: function
  label: Own estimator
  category: Estimator
  dtype: raw
  default: None
  hide: part
- id: pool_frames
  label: Pool (frames, at most)
  category: Estimator
  dtype: int
  default: '1'
  hide: part
- id: rescan_slots
  label: Rescan after (slots)
  category: Estimator
  dtype: int
  default: '0'
  hide: ${ 'part' if (mode == 'track') or rescan_slots != 0 else 'all' }
- id: dc
  label: DC
  category: Estimator
  dtype: string
  default: keep
  options: [keep, remove]
  option_labels: [Keep, Remove]
  hide: part
- id: heading_deg
  label: Heading (°)
  category: Estimator
  dtype: raw
  default: None
  hide: part
- id: pilot
  label: Pilot file
  category: Pilot
  dtype: file_open
  default: ''
  hide: part
- id: pilot_offset
  label: Carrier offset (cycles per sample)
  category: Pilot
  dtype: real
  default: 1e-3
  hide: part
- id: key_file
  label: Key file
  category: Pilot
  dtype: file_open
  default: ''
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
- id: sample_rate_hz
  label: Sample rate (Hz)
  category: Frequencies
  dtype: real
  default: '0'
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  category: Frequencies
  dtype: real
  default: '0'
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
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
- domain: message
  id: link
  optional: true
  hide: ${ not key_file }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 1 <= snapshots }
- ${ 0 <= settle }
- ${ nearest_wavelengths is None or 0.1 <= nearest_wavelengths <= 1e12 }
- ${ 1e-12 <= false_alarm <= 0.1 }
- ${ 1 <= pool_frames <= 1048576 }
- ${ 0 <= rescan_slots <= 10000 }
- ${ heading_deg is None or -360 <= heading_deg <= 360 }
- ${ 0 <= pilot_offset <= 0.5 }
- ${ 0 <= sample_rate_hz <= 1e12 }
- ${ 0 <= frequency_hz <= 10e12 }
- ${ mode in ('scan', 'track', 'paper') }
- ${ sources == 'auto' or 1 <= sources <= (8 if array['subarrays'] > 1 else 1) }
- ${ sources == 1 or mode != 'paper' }
- ${ len(sector_deg) in (0, 2) }
- ${ not len(sector_deg) or 'array' in array or 0 <= sector_deg[0] < sector_deg[1] <= 180 }
- ${ hadtrx._companion.check_connections() }
- ${ function is None or callable(function) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.doa_sink(
        **${getattr(array(), 'code', '') or array},
        mode=${mode},
        sources=${sources},
        coherent=${coherent},
        sector_deg=${sector_deg},
        elevation_deg=${elevation_deg},
        calibration=${calibration},
        snapshots=${snapshots},
        settle=${settle},
        weights=${weights},
        scan=${scan},
        nearest_wavelengths=${nearest_wavelengths},
        false_alarm=${false_alarm},
        method=${function} or ${method},
        pool_frames=${pool_frames},
        rescan_slots=${rescan_slots},
        dc=${dc},
        heading_deg=${heading_deg},
        pilot=${pilot},
        pilot_offset=${pilot_offset},
        key_file=${key_file},
        wideband=${wideband},
        bands=${bands},
        sample_rate_hz=${sample_rate_hz},
        frequency_hz=${frequency_hz},
        vector_in=${vector_in},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_bands(${bands})
  - set_coherent(${coherent})
  - set_dc(${dc})
  - set_elevation_deg(${elevation_deg})
  - set_false_alarm(${false_alarm})
  - set_frequency_hz(${frequency_hz})
  - set_heading_deg(${heading_deg})
  - set_method(${function} or ${method})
  - set_mode(${mode})
  - set_pool_frames(${pool_frames})
  - set_sample_rate_hz(${sample_rate_hz})
  - set_sector_deg(${sector_deg})
  - set_sources(${sources})
  - set_wideband(${wideband})
documentation: |-
  Measures the direction of each emitter in each frame, by the method of estimate.

  It believes the plan in the stream's tags, and never its own requests. Until there is a tag, it
  assumes the fixed scan from sample 0.

  Input:
    in: The K chains.
    calibration: Messages from Calibrator.

  Output:
    measurements: Batches of rows with angle_deg, its 95% interval_deg, snr_db and more.
    spectrum: Power by direction, for the displays.
    plan: Requests to whatever sets the shifters, in track and paper mode.
    link: With a key: the nonce, Bob's replies and any stranger, for DM Source.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Mode: "scan" needs no feedback. "track" holds the beams on the emitters, and "paper" is I-HAD-
      ESPRIT as published. Those two need the sink's plan connected.
    Emitters (at most): The most emitters to report, up to 8 and to the limit of the array and its
      scan; or "auto", which counts them.
    Coherent emitters: Whether copies of one signal, such as reflections, count as emitters. Rows
      then gain group, and the textbook's methods use spatial smoothing.
    Sector (°): Two azimuths between which emitters are wanted; empty is all that the array can
      tell apart.
    Elevations (°): The lowest and the highest elevation to search; empty takes it as 0.
    Calibration file: A receive Calibration, or the path of one, as Calibrator or gr-hadtrx
      calibrate saves.
    Slot (snapshots): L, the samples that are used of each slot.
    Settling (samples): The samples skipped at the start of each slot. It may exceed the plan's,
      to skip the ringing of a filter before the sink. That filter must not decimate.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Nearest emitter (λ): How near to the array's centre an emitter may stand; None takes all waves
      as plane. Rows then gain range_wavelengths.
    False alarms (per frame): The probability that a frame of noise gives a row.
    Method: "likelihood"; or the textbook's "music", "capon" or "beam_scan", or on a uniform line
      "esprit" or "root_music". In scan mode it may be your own function f(covariances, steering,
      sources), as the guide to your own methods describes.
    Own estimator: In place of Method: your function, as from a Python Module block.
    Pool (frames, at most): Where single scans show nothing, up to so many in a row may together
      give one row, whose frames counts them. 16 reach about 6 dB deeper, and 256 about 12 dB.
    Rescan after (slots): The held slots between rescans while tracking; 0 is 6·M.
    DC: "remove" takes out any constant, and so also a tone at exactly 0 Hz. "keep" removes only
      what cannot be an emitter.
    Heading (°): The compass bearing of +x. Rows then gain bearing_deg.
    Pilot file: One period of the complex samples that an emitter sends over and over, or the path
      of a .npy or raw file of them. Only that emitter is then measured, whatever its delay.
    Carrier offset (cycles per sample): The most by which the pilot's carrier may be off.
    Key file: From gr-hadtrx keygen. Only a Bob whose Pilot Source has the same key is then
      measured. Connect link to DM Source.
    Wideband: Whether to steer each frequency for itself. It needs the sample rate and the
      carrier.
    Bands (Hz): Pairs of (offset_hz, width_hz); or "auto", which finds the occupied channels. Each
      band is measured alone, and rows gain offset_hz. In track mode, the beams follow the first.
    Sample rate (Hz): For Wideband, Bands and counting lost samples; 0 takes the rx_rate tag's.
    Carrier (Hz): The carrier; 0 takes the array's, or the rx_freq tag's.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Calibration file; Slot (snapshots);
  Settling (samples); Own weights file; Scan; Nearest emitter (λ); Rescan after (slots); Pilot
  file; Carrier offset (cycles per sample); Key file; Inputs.
file_format: 1
