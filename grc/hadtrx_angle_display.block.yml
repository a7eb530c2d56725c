# Written by grc/generate.py, which says how to change it.
id: hadtrx_angle_display
label: Angle Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]
parameters:
- id: title
  label: Title
  dtype: string
  default: Angle
  hide: none
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: 32e3
  hide: part
- id: span_s
  label: Span (s)
  dtype: real
  default: '10'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: measurements
asserts:
- ${ 1e-3 <= sample_rate_hz <= 1e12 }
- ${ 1e-6 <= span_s <= 10e6 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    <% window = 'self._%s_win' % id %>\
    hadtrx.angle_display(
        title=${title},
        sample_rate_hz=${sample_rate_hz},
        span_s=${span_s},
    )
    ${window} = self.${id}.qwidget()
    ${gui_hint() % window}
documentation: |-
  Shows the measured angles over time, in a colour for each emitter.

  Input:
    measurements: From DOA Sink.

  Output:
    None.

  Parameters:
    Title: Shown at the top.
    Sample rate (Hz): Of the chains, for the time axis.
    Span (s): How much of the past is shown.

  Fixed while running, so a slider does not move them: Title; Sample rate (Hz); Span (s).
file_format: 1
