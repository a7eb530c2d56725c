# Written by grc/generate.py, which says how to change it.
id: hadtrx_transmit_calibrator
label: Transmit Calibrator
category: '[Hybrid Array]/Transmit'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: angle_deg
  label: Probe's angle (°)
  dtype: real
  default: '90'
  hide: none
- id: elevation_deg
  label: Probe's elevation (°)
  dtype: real
  default: '0'
  hide: ${ 'part' if ('array' in array) or elevation_deg != 0 else 'all' }
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: ${ 'part' if (array['subarray_size'] > 1) or phase_bits != 0 else 'all' }
- id: path
  label: Save to
  dtype: file_save
  default: ''
  hide: part
- id: on_start
  label: At the start
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Wait, Calibrate]
  hide: part
- id: samples_per_symbol
  label: Samples per symbol
  category: Measurement
  dtype: int
  default: '4'
  hide: part
- id: drift_db
  label: Gain drift (dB RMS)
  category: Measurement
  dtype: real
  default: '0.1'
  hide: part
- id: drift_deg
  label: Phase drift (° RMS)
  category: Measurement
  dtype: real
  default: '1'
  hide: part
- id: timeout_s
  label: Time-out (s)
  category: Measurement
  dtype: real
  default: '5'
  hide: part
inputs:
- domain: stream
  label: probe
  dtype: complex
- domain: message
  id: command
  optional: true
outputs:
- domain: message
  id: sounding
- domain: message
  id: calibration
  optional: true
- domain: message
  id: report
  optional: true
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ -90 <= elevation_deg <= 90 }
- ${ 0 <= phase_bits <= 16 }
- ${ 3 <= samples_per_symbol <= 32 }
- ${ 0 <= drift_db <= 3 }
- ${ 0 <= drift_deg <= 20 }
- ${ 0.1 <= timeout_s <= 3600 }
- ${ 'array' in array or 0 <= angle_deg <= 180 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.transmit_calibrator(
        **${getattr(array(), 'code', '') or array},
        angle_deg=${angle_deg},
        elevation_deg=${elevation_deg},
        phase_bits=${phase_bits},
        path=${path},
        on_start=${on_start},
        samples_per_symbol=${samples_per_symbol},
        drift_db=${drift_db},
        drift_deg=${drift_deg},
        timeout_s=${timeout_s},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_angle_deg(${angle_deg})
  - set_elevation_deg(${elevation_deg})
documentation: |-
  Measures each antenna's transmit path, from one probe antenna at a known angle.

  It has DM Source send a sounding, between two frames. The probe may be a spare channel, or any
  radio with the same nominal carrier and sample rate, and a clock of its own.

  Input:
    probe: The probe antenna: a spare channel, or any radio with the same nominal carrier and
      sample rate.
    command: "calibrate".

  Output:
    sounding: To DM Source.
    calibration: A good result with the errors that remain, for DM Source.
    report: Every outcome, in words.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Probe's angle (°): The probe's azimuth.
    Probe's elevation (°): The probe's elevation.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    Save to: Where to save a good result; empty saves nothing.
    At the start: Whether to calibrate at once.
    Samples per symbol: The sounding's. With the link's, it keeps within the link's band.
    Gain drift (dB RMS): The RMS change of each path's gain that is to be expected after the
      measurement. It is added to the error that was measured.
    Phase drift (° RMS): The same for the phase.
    Time-out (s): How long to wait for the next part of the sounding.

  Fixed while running, so a slider does not move them: Shifter resolution (bits); Save to; At the
  start; Samples per symbol; Gain drift (dB RMS); Phase drift (° RMS); Time-out (s).
file_format: 1
