id: hadtrx_channel_map
label: Channel Map
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: channels
  label: Channels
  dtype: int
  default: '4'
- id: channel_map
  label: Channel map
  dtype: int_vector
  default: '[]'
- id: conjugate
  label: Conjugate
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: vector_in
  label: Inputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Outputs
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
- ${ channels >= 1 }
- ${ len(set(channel_map)) == len(channel_map) }
- ${ min(channel_map, default=0) >= 0 and max(channel_map, default=0) < channels }

templates:
  imports: from gnuradio import hadtrx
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
  Reorders and conjugates the channels of any source, and gathers streams into a vector.

  Input:
    in: the channels as wired.

  Output:
    out: the channels in the antennas' order, with the tags of input 0.

  Parameters:
    Channel map: the channel of each output, counted from 0; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.

  Fixed while running, so a slider does not move them: Channels; Channel map; Inputs; Outputs.

file_format: 1
