# Written by grc/generate.py, which says how to change it.
id: hadtrx_channel_map
label: Channel Map
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: channels
  label: Channels
  dtype: int
  default: '4'
  hide: none
- id: channel_map
  label: Channel map
  dtype: int_vector
  default: '[]'
  hide: ${ ('none' if list(channel_map) != [] else 'part') }
- id: conjugate
  label: Conjugate
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'False'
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
  vlen: ${ channels if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else channels }
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ (len(channel_map) or channels) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else (len(channel_map) or channels) }
asserts:
- ${ 1 <= channels <= 4096 }
- ${ len(set(channel_map)) == len(channel_map) }
- ${ all(0 <= channel < channels for channel in channel_map) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.channel_map(
        channels=${channels},
        channel_map=${channel_map},
        conjugate=${conjugate},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )
  callbacks:
  - set_conjugate(${conjugate})
documentation: |-
  Reorders and conjugates the channels of any source.

  Input:
    in: The channels as they are wired.

  Output:
    out: The channels in the antennas' order, each with the tags of input 0.

  Parameters:
    Channels: The number of input channels.
    Channel map: Output i is channel channel_map[i], counted from 0; empty keeps the order.
    Conjugate: Whether to undo a mirrored spectrum.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Channels; Channel map; Inputs; Outputs.
file_format: 1
