id: hadtrx_angle_display
label: Angle Display
category: '[Hybrid Array]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Angle
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: '32e3'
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
- ${ sample_rate_hz > 0 and span_s > 0 }

templates:
  imports: from gnuradio import hadtrx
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
  Angle over time, in a colour for each emitter.

  Input:
    measurements: from DOA Sink.

  Output:
    None.

  Parameters:
    Title: shown above the plot.
    Sample rate (Hz): of the chains, for the time axis.

  Fixed while running, so a slider does not move them: Title; Sample rate (Hz); Span (s).

file_format: 1
