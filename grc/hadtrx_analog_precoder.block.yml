id: hadtrx_analog_precoder
label: Analog Precoder
category: '[Hybrid Array]/Transmit'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: part
- id: vector_in
  label: Chain inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Antenna outputs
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

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] * array['subarray_size'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] * array['subarray_size'] }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 0 <= phase_bits <= 16 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.analog_precoder(
        **${array},
        phase_bits=${phase_bits},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )

documentation: |-
  Emulates the transmitting phase shifters: K chains to N antennas.

  Input:
    in: the K chains of DM Source, with its tags.

  Output:
    out: the N antennas.

  Parameters:
    Array: the id of an Array block, such as array.
    Shifter resolution (bits): 0 for ideal shifters.

  Fixed while running, so a slider does not move them: Array; Shifter resolution (bits); Chain
    inputs; Antenna outputs.

file_format: 1
