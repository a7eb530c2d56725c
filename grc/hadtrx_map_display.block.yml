# Written by grc/generate.py, which says how to change it.
id: hadtrx_map_display
label: Map Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Map
  hide: none
- id: range_db
  label: Range (dB)
  dtype: real
  default: '15'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: spectrum
asserts:
- ${ 4 <= range_db <= 120 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.map_display(
        title=${title},
        range_db=${range_db},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Power by azimuth and elevation, with a cross on each bearing.

  Input:
    spectrum: From a DOA Sink that searches elevations.

  Output:
    None.

  Parameters:
    Title: Shown at the top.
    Range (dB): From the peak down to the darkest colour.

  Fixed while running, so a slider does not move them: Title; Range (dB).
file_format: 1
