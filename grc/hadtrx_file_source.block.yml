id: hadtrx_file_source
label: Array File Source
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: more
  label: Further files
  dtype: raw
  default: '[]'
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '16'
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
- id: vector_out
  label: Outputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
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

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ (len(channel_map) or channels) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else (len(channel_map) or channels) }

asserts:
- ${ channels >= 1 }
- ${ min(channel_map, default=0) >= 0 and max(channel_map, default=0) < channels }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.file_source(
        path=[${path}, *${more}],
        channels=${channels},
        channel_map=${channel_map},
        conjugate=${conjugate},
        repeat=${repeat},
        vector_out=${vector_out},
        datatype=${datatype},
        layout=${layout},
        variable=${variable},
    )

documentation: |-
  Replays a recording of the antennas or of the chains.

  Input:
    None.

  Output:
    out: the channels, with the recording's plans, gaps and frequency as tags.

  Parameters:
    File: SigMF, .npy, .mat, .cf32 or .sc16.
    Further files: a list, if each channel has a file of its own.
    Channels: in the recording.
    Channel map: the channel of each output, counted from 0; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.
    Sample type: of a raw file whose name does not show it, such as ci16_le.

  Fixed while running, so a slider does not move them: File; Further files; Channels; Channel map;
    Conjugate; Repeat; Outputs; Sample type; Matrix layout; Variable.

file_format: 1
