id: variable_hadtrx_array
label: Array
category: '[Hybrid Array]'
flags: [python, show_id]

parameters:
- id: layout
  label: Layout
  dtype: enum
  default: line
  options: [line, circle, panel, positions, response]
  option_labels: [Line, Circle, Panel, Positions file, Response file]
  hide: ${ 'part' if layout == 'line' else 'none' }
- id: subarrays
  label: Radio chains (K)
  dtype: int
  default: '16'
- id: subarray_size
  label: Antennas per chain (M)
  dtype: int
  default: '4'
- id: spacing
  label: ${ 'Spacing (m)' if frequency_hz else 'Spacing (λ)' }
  dtype: string
  default: '0.5'
  hide: ${ 'none' if layout in ('line', 'panel') else 'all' }
- id: radius
  label: ${ 'Radius (m)' if frequency_hz else 'Radius (λ)' }
  dtype: string
  default: '0.35'
  hide: ${ 'none' if layout == 'circle' else 'all' }
- id: columns
  label: Columns
  category: Panel
  dtype: int
  default: '8'
  hide: ${ 'none' if layout == 'panel' else 'all' }
- id: subarray_columns
  label: Columns per chain
  category: Panel
  dtype: int
  default: '2'
  hide: ${ 'none' if layout == 'panel' else 'all' }
- id: table
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if layout in ('positions', 'response') else 'all' }
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency_hz else 'part' }

value: ${ hadtrx._companion.array_block(layout, subarrays, subarray_size, radius if layout == 'circle' else spacing, columns, subarray_columns, frequency_hz) }

asserts:
- ${ 1 <= subarrays <= 1024 }
- ${ 1 <= subarray_size <= 256 }
- ${ 2 <= subarrays * subarray_size <= 4096 }
- ${ frequency_hz > 0 or (frequency_hz == 0 and layout != 'positions') }
- ${ layout not in ('line', 'panel') or 0.01 <= hadtrx._companion.evaluated(spacing) * (frequency_hz / 299792458 or 1) <= 100 }
- ${ layout != 'circle' or hadtrx._companion.evaluated(radius) > 0 }
- ${ layout != 'panel' or subarrays * subarray_size % columns == subarray_size % subarray_columns == 0 }
- ${ layout not in ('positions', 'response') or len(table) > 0 }

templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  var_make: |-
    <%
        def length(value):
            return f'hadtrx.wavelengths({value}, {frequency_hz}) if {frequency_hz} else {value}'
        shape = f'({subarrays}), ({subarray_size})'
        other = {
            'circle': f"hadtrx.Array.circle({shape}, **{{'radius': {length(radius())}}})",
            'panel': f'hadtrx.Array.panel({columns}, ({subarrays}) * ({subarray_size}) / ({columns}), ({subarray_columns}, ({subarray_size}) / ({subarray_columns})), {length(spacing())})',
        }.get(str(layout), f"hadtrx.load_array(**{{'{layout}': {table}, 'subarray_size': {subarray_size}, 'frequency_hz': {frequency_hz}}})")
        last = f"'spacing': {length(spacing())}" if layout == 'line' else f"'array': {other}"
    %>self.${id} = ${id} = {'subarrays': ${subarrays}, 'subarray_size': ${subarray_size}, ${last}}
  callbacks:
  - |-
    <%
        def length(value):
            return f'hadtrx.wavelengths({value}, {frequency_hz}) if {frequency_hz} else {value}'
        shape = f'({subarrays}), ({subarray_size})'
        other = {
            'circle': f"hadtrx.Array.circle({shape}, **{{'radius': {length(radius())}}})",
            'panel': f'hadtrx.Array.panel({columns}, ({subarrays}) * ({subarray_size}) / ({columns}), ({subarray_columns}, ({subarray_size}) / ({subarray_columns})), {length(spacing())})',
        }.get(str(layout), f"hadtrx.load_array(**{{'{layout}': {table}, 'subarray_size': {subarray_size}, 'frequency_hz': {frequency_hz}}})")
        last = f"'spacing': {length(spacing())}" if layout == 'line' else f"'array': {other}"
    %>self.set_${id}({'subarrays': ${subarrays}, 'subarray_size': ${subarray_size}, ${last}})

documentation: |-
  Describes the array once. Every new block follows it.

  Angles are azimuths in degrees, from +x toward +y. A line lies along x, so 90 is broadside.
  A panel stands in the xz plane and faces 90. A circle starts at 0.

  Input:
    None.

  Output:
    None.

  Parameters:
    Radio chains (K): one for each subarray; 1 is a pure analog array.
    Antennas per chain (M): 1 is a fully digital array.
    Spacing: between antennas, in wavelengths (λ), or in metres if a carrier is given.
    Radius: of a circle, likewise.
    Columns: of a panel, which has K times M antennas.
    Columns per chain: of the tile of M antennas behind each chain.
    File: a row per antenna with x, y and perhaps z in metres; or a row per angle, followed by
      each antenna's real and imaginary part.
    Carrier (Hz): 0 if lengths are in wavelengths. An array in metres follows a retune.

  Fixed while running, so a slider does not move them: Radio chains (K); Antennas per chain (M).

file_format: 1
