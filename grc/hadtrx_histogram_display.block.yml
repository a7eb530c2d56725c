# Written by grc/generate.py, which says how to change it.
id: hadtrx_histogram_display
label: Histogram Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Errors
  hide: none
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: estimate
asserts:
- ${ len(title) <= 80 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.histogram_display(
        title=${title},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Shows the histogram of the measurements' errors, under the Gaussian that was learned.

  Input:
    estimate: From ML Learner.

  Output:
    None.

  Parameters:
    Title: Shown at the top.

  Fixed while running, so a slider does not move them: Title.
file_format: 1
