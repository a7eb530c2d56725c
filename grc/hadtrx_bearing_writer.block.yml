# Written by grc/generate.py, which says how to change it.
id: hadtrx_bearing_writer
label: Bearing Writer
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: path
  label: File
  dtype: file_save
  default: doa.xml
  hide: none
- id: format
  label: Format
  dtype: string
  default: xml
  options: [xml, kraken]
  option_labels: [DF Aggregator XML, Kraken app CSV]
  hide: none
- id: station
  label: Station
  dtype: string
  default: hadtrx
  hide: none
- id: latitude_deg
  label: Latitude (°)
  dtype: real
  default: '0'
  hide: part
- id: longitude_deg
  label: Longitude (°)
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
- ${ -90 <= latitude_deg <= 90 }
- ${ -180 <= longitude_deg <= 180 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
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
  - set_frequency_hz(${frequency_hz})
  - set_position(${latitude_deg}, ${longitude_deg})
documentation: |-
  Keeps the latest bearings in a file that a mapping tool reads.

  The file is replaced whole, up to five times per second, so a reader never sees half of it. No
  network port is opened.

  Input:
    measurements: From a DOA Sink that has a heading_deg.

  Output:
    None.

  Parameters:
    File: The file.
    Format: "kraken" for the Kraken app's CSV, or "xml" for DF Aggregator's.
    Station: The station's name.
    Latitude (°): North of the equator. While the position is 0, 0, the file has none.
    Longitude (°): East of Greenwich.
    Carrier (Hz): The carrier, which the tools show; 0 takes the sink's.

  Fixed while running, so a slider does not move them: File; Format; Station.
file_format: 1
