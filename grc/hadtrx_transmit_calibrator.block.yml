id: hadtrx_transmit_calibrator
label: Transmit Calibrator
category: '[Hybrid Array]/Transmit'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: angle_deg
  label: "Probe's angle (deg)"
  dtype: real
  default: '90'
- id: elevation_deg
  label: "Probe's elevation (deg)"
  dtype: real
  default: '0'
  hide: part
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: part
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: drift_db
  label: Drift (dB RMS)
  dtype: real
  default: '0.1'
  hide: part
- id: drift_deg
  label: Drift (deg RMS)
  dtype: real
  default: '1'
  hide: part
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
- id: timeout_s
  label: Time-out (s)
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
- ${ 'array' in array or 0 <= angle_deg <= 180 }
- ${ 0 <= phase_bits <= 16 and drift_db >= 0 and drift_deg >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.transmit_calibrator(
        **${array},
        angle_deg=${angle_deg},
        elevation_deg=${elevation_deg},
        phase_bits=${phase_bits},
        samples_per_symbol=${samples_per_symbol},
        drift_db=${drift_db},
        drift_deg=${drift_deg},
        path=${path},
        on_start=${on_start},
        timeout_s=${timeout_s},
    )
  callbacks:
  - set_array(${array})
  - set_angle_deg(${angle_deg})
  - set_elevation_deg(${elevation_deg})

documentation: |-
  Measures each antenna's transmit path over the air, from one probe antenna at a known angle.

  Input:
    probe: a spare channel, or any radio with the same nominal carrier and sample rate.
    command: calibrate.

  Output:
    sounding, calibration: both to DM Source.
    report: the outcome in words. Left open, failures are logged.

  Parameters:
    Array: the id of an Array block, such as array.
    Shifter resolution (bits): as on DM Source.
    Samples per symbol: with the link's, the sounding keeps within its band.
    Drift (dB RMS): how much each path may change afterwards. It adds to the error that is measured.
    Drift (deg RMS): likewise.
    Save to: a failed calibration leaves the file as it is.
    Time-out (s): for the next part of the sounding.

  Fixed while running, so a slider does not move them: Shifter resolution (bits); Samples per
    symbol; Drift (dB RMS); Drift (deg RMS); Save to; At the start; Time-out (s).

file_format: 1
