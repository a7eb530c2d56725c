# Written by grc/generate.py, which says how to change it.
id: hadtrx_text_display
label: Text Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Text
  hide: none
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: pdus
asserts:
- ${ len(title) <= 80 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.text_display(
        title=${title},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Shows the last payload that a DM Receiver has read intact, or that it reads nothing.

  Input:
    pdus: From DM Receiver.

  Output:
    None.

  Parameters:
    Title: Shown at the top.

  Fixed while running, so a slider does not move them: Title.
file_format: 1
