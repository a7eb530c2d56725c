# Written by grc/generate.py, which says how to change it.
id: hadtrx_analog_combiner
label: Analog Combiner
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: snapshots
  label: Slot (snapshots)
  dtype: int
  default: '64'
  hide: none
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: ${ 'part' if (array['subarray_size'] > 1) or phase_bits != 0 else 'all' }
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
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
- id: negate_phases
  label: Negate the phases
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: reverse_bits
  label: Reverse the bits
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: shifter_map
  label: Shifter map
  category: Shifters
  dtype: int_vector
  default: '[]'
  hide: part
- id: fixed_beams
  label: Fixed beams
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if (array['subarray_size'] > 1) or fixed_beams != False else 'all' }
- id: dc_db
  label: DC (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: part
- id: fault
  label: Fault
  category: Impairments
  dtype: string
  default: ''
  hide: part
- id: live
  label: Live source
  category: Advanced
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Outputs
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
  vlen: ${ array['subarrays'] * array['subarray_size'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * array['subarray_size'] }
- domain: message
  id: plan
  optional: true
- domain: message
  id: calibration
  optional: true
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 1 <= snapshots }
- ${ 0 <= phase_bits <= 16 }
- ${ 0 <= settle }
- ${ dc_db is None or -100 <= dc_db <= 100 }
- ${ image_db is None or -100 <= image_db <= 0 }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.analog_combiner(
        **${getattr(array(), 'code', '') or array},
        snapshots=${snapshots},
        phase_bits=${phase_bits},
        calibration=${calibration},
        settle=${settle},
        weights=${weights},
        scan=${scan},
        negate_phases=${negate_phases},
        reverse_bits=${reverse_bits},
        shifter_map=${shifter_map},
        fixed_beams=${fixed_beams},
        dc_db=${dc_db},
        image_db=${image_db},
        fault=${fault},
        live=${live},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )
documentation: |-
  Emulates the receiving phase shifters: chain k is the sum of conj(w[k, m])·x[k·M + m].

  It runs the fixed scan until it is sent a plan. While the shifters settle, they keep their old
  setting. A sink that steers holds the combiner a few slots ahead of itself, so that a simulation
  gives the same numbers on every run. A calibration with a skew for each antenna delays the early
  ones, and the output is zero until all have begun.

  Input:
    in: The N antennas.
    plan: Messages from DOA Sink or Calibrator.
    calibration: Messages from Calibrator.

  Output:
    out: The K chains, tagged with each plan as it was really applied.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Slot (snapshots): L, the samples that are used of each slot.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    Calibration file: A receive Calibration, or the path of one, as Calibrator or gr-hadtrx
      calibrate saves.
    Settling (samples): The samples that are skipped at the start of each slot, while the shifters
      settle.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Negate the phases: For shifters whose codes delay the signal, where ours advance it.
    Reverse the bits: For shifters that take a code's bits in the other order.
    Shifter map: Shifter i is sent the phase of antenna shifter_map[i]; empty keeps the order.
    Fixed beams: Whether the shifters can set only the slots of their scan, as with a table of
      beams or a switch. Any other beam that is asked for becomes the nearest of those.
    DC (dB): The receivers' DC behind the shifters, over the noise; None is none.
    IQ image (dB): The level of the receivers' IQ image, such as -30; None is none.
    Fault: A mistake for the emulated shifters to have, such as "reversed_sign", "stuck_bit 5 2"
      or "late 40". The guide to the shifters' test lists them.
    Live source: Whether never to wait for the sink. An rx_time tag has the same effect.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Array; Slot (snapshots); Shifter resolution
  (bits); Calibration file; Settling (samples); Own weights file; Scan; Negate the phases; Reverse
  the bits; Shifter map; Fixed beams; DC (dB); IQ image (dB); Fault; Live source; Inputs; Outputs.
file_format: 1
