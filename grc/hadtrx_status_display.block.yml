# Written by grc/generate.py, which says how to change it.
id: hadtrx_status_display
label: Status Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Alice
  hide: none
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: status
asserts:
- ${ len(title) <= 80 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.status_display(
        title=${title},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Says in plain words who is heard, what is being sent, and why a message waits.

  Input:
    status: From DM Source.

  Output:
    None.

  Parameters:
    Title: Shown at the top.

  Fixed while running, so a slider does not move them: Title.
file_format: 1
