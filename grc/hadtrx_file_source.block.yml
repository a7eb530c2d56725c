# Written by grc/generate.py, which says how to change it.
id: hadtrx_file_source
label: Array File Source
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: none
- id: channels
  label: Channels
  dtype: int
  default: '16'
  hide: none
- id: channel_map
  label: Channel map
  dtype: int_vector
  default: '[]'
  hide: part
- id: conjugate
  label: Conjugate
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: datatype
  label: Sample type
  category: Format
  dtype: string
  default: ''
  hide: part
- id: layout
  label: Matrix layout
  category: Format
  dtype: string
  default: ''
  options: ['', samples-channels, channels-samples, samples-channels-packets, samples-packets-channels, channels-samples-packets, channels-packets-samples, packets-samples-channels, packets-channels-samples]
  option_labels: [Automatic, Samples by channels, Channels by samples, Samples by channels by packets, Samples by packets by channels, Channels by samples by packets, Channels by packets by samples, Packets by samples by channels, Packets by channels by samples]
  hide: part
- id: variable
  label: Variable
  category: Format
  dtype: string
  default: ''
  hide: part
- id: more
  label: More files
  category: Advanced
  dtype: raw
  default: '[]'
  hide: part
- id: vector_out
  label: Outputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ (len(channel_map) or channels) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else (len(channel_map) or channels) }
asserts:
- ${ 1 <= channels <= 4096 }
- ${ channels >= 1 }
- ${ all(0 <= channel < channels for channel in channel_map) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.file_source(
        path=[${path}, *${more}],
        channels=${channels},
        channel_map=${channel_map},
        conjugate=${conjugate},
        repeat=${repeat},
        datatype=${datatype},
        layout=${layout},
        variable=${variable},
        vector_out=${vector_out},
    )
documentation: |-
  Replays any recording that gr-hadtrx doa reads.

  Input:
    None.

  Output:
    out: The channels, with the recording's plans, gaps, frequency and changes of geometry as
      tags.

  Parameters:
    File: One file, or a list with a file for each channel.
    Channels: How many the recording has, if the file does not say.
    Channel map: Output i is channel channel_map[i], counted from 0; empty keeps the order.
    Conjugate: Whether to undo a mirrored spectrum.
    Repeat: Whether to start again at the end.
    Sample type: The sample type of a raw file whose name does not show it, such as "ci16_le".
    Matrix layout: The axes of a saved array, such as "samples-channels" or "packets-samples-
      channels".
    Variable: The name of the array, in a file that holds several.
    More files: A list of the other channels' files, if each channel has one of its own.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: File; Channels; Channel map; Conjugate;
  Repeat; Sample type; Matrix layout; Variable; More files; Outputs.
file_format: 1
