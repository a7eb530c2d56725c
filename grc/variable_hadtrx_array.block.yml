id: variable_hadtrx_array
label: Array
category: '[Hybrid Array]'
flags: [python, show_id]

parameters:
- id: subarrays
  label: Radio chains (K)
  dtype: int
  default: '16'
- id: subarray_size
  label: Antennas a chain (M)
  dtype: int
  default: '4'
- id: spacing
  label: 'Spacing (λ, or m)'
  dtype: real
  default: '0.5'
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency_hz else 'part' }

value: ${ dict(subarrays=subarrays, subarray_size=subarray_size, spacing=(spacing) * ((frequency_hz) / 299792458 or 1)) }

asserts:
- ${ 2 <= subarrays <= 1024 }
- ${ 1 <= subarray_size <= 256 }
- ${ subarrays * subarray_size <= 4096 }
- ${ frequency_hz >= 0 }
- ${ 0.01 <= spacing * (frequency_hz / 299792458 or 1) <= 100 }

templates:
  imports: from gnuradio import hadtrx
  var_make: |-
    self.${id} = ${id} = dict(subarrays=${subarrays}, subarray_size=${subarray_size}, spacing=hadtrx.wavelengths(${spacing}, ${frequency_hz}) if ${frequency_hz} else ${spacing})
  callbacks:
  - |-
    self.set_${id}({'subarrays': ${subarrays}, 'subarray_size': ${subarray_size}, 'spacing': hadtrx.wavelengths(${spacing}, ${frequency_hz}) if ${frequency_hz} else ${spacing}})

documentation: |-
  Describes the uniform linear array once. Give it the id array, and type that into the Array
  field of the other blocks. Angles are degrees from the array axis, 0 to 180; 90 is broadside.

  Input:
    None.

  Output:
    None.

  Parameters:
    Radio chains (K): one for each subarray.
    Antennas a chain (M): 1 is a fully digital array.
    Spacing (λ, or m): between antennas: in wavelengths (λ), or in metres if a carrier is given.
    Carrier (Hz): 0 if the spacing is in wavelengths. An array in metres follows a retune.

file_format: 1
