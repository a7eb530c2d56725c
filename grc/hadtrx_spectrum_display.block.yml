# Written by grc/generate.py, which says how to change it.
id: hadtrx_spectrum_display
label: Spectrum Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Spectrum
  hide: none
- id: range_db
  label: Range (dB)
  dtype: real
  default: '30'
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
    hadtrx.spectrum_display(
        title=${title},
        range_db=${range_db},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Shows power by direction on a dial, and each bearing with its 95% interval.

  Input:
    spectrum: From DOA Sink.

  Output:
    None.

  Parameters:
    Title: Shown at the top.
    Range (dB): From the dial's rim to its centre.

  Fixed while running, so a slider does not move them: Title; Range (dB).
file_format: 1
