# Written by grc/generate.py, which says how to change it.
id: hadtrx_analog_precoder
label: Analog Precoder
category: '[Hybrid Array]/Transmit'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: ${ 'part' if (array['subarray_size'] > 1) or phase_bits != 0 else 'all' }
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
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.analog_precoder(
        **${getattr(array(), 'code', '') or array},
        phase_bits=${phase_bits},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )
documentation: |-
  Emulates the transmitting phase shifters, with the weights in the stream's tags.

  Input:
    in: The K chains from DM Source.

  Output:
    out: The N antennas, tagged with the weights that were applied.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Array; Shifter resolution (bits); Inputs;
  Outputs.
file_format: 1
