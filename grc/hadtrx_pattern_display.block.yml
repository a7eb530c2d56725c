# Written by grc/generate.py, which says how to change it.
id: hadtrx_pattern_display
label: Pattern Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Transmit patterns
  hide: none
- id: range_db
  label: Range (dB)
  dtype: real
  default: '50'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: design
asserts:
- ${ 4 <= range_db <= 120 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.pattern_display(
        title=${title},
        range_db=${range_db},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Shows where the message and the artificial noise go, and which directions are exposed.

  Input:
    design: From DM Source.

  Output:
    None.

  Parameters:
    Title: Shown at the top.
    Range (dB): From the dial's rim to its centre.

  Fixed while running, so a slider does not move them: Title; Range (dB).
file_format: 1
