id: hadtrx_bearing_writer
label: Bearing Writer
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: doa.xml
- id: format
  label: Format
  dtype: string
  default: 'xml'
  options: ['xml', 'kraken']
  option_labels: ['DF Aggregator XML', 'Kraken app CSV']
- id: station
  label: Station
  dtype: string
  default: 'hadtrx'
- id: latitude_deg
  label: Latitude (deg)
  dtype: real
  default: '0'
  hide: part
- id: longitude_deg
  label: Longitude (deg)
  dtype: real
  default: '0'
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: message
  id: measurements

asserts:
- ${ -90 <= latitude_deg <= 90 and -180 <= longitude_deg <= 180 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.bearing_writer(
        path=${path},
        format=${format},
        station=${station},
        latitude_deg=${latitude_deg},
        longitude_deg=${longitude_deg},
        frequency_hz=${frequency_hz},
    )
  callbacks:
  - set_position(${latitude_deg}, ${longitude_deg})
  - set_frequency_hz(${frequency_hz})

documentation: |-
  Keeps the latest bearings in a file that a mapping tool reads. It opens no port.

  Input:
    measurements: from a DOA Sink that has a heading.

  Output:
    None.

  Parameters:
    File: replaced whole, up to five times per second.
    Format: that of the tool.
    Station: its name.
    Latitude (deg): north of the equator. While the position is 0, 0, the file has none.
    Longitude (deg): east of Greenwich.
    Carrier (Hz): which the tools show; 0 takes the sink's.

  Fixed while running, so a slider does not move them: File; Format; Station.

file_format: 1
