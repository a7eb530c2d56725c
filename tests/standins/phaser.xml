<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE context [
<!ELEMENT context (device)*>
<!ELEMENT device (channel)*>
<!ELEMENT channel (attribute)*>
<!ELEMENT attribute EMPTY>
<!ATTLIST context name CDATA #REQUIRED>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>
<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED>
<!ATTLIST attribute name CDATA #REQUIRED>
]>
<context name="xml">
  <device id="iio:device0" name="adf4159"/>
  <device id="iio:device1" name="adar1000" label="BEAM0"/>
  <device id="iio:device2" name="adar1000" label="BEAM1"/>
  <device id="iio:device3" name="ad7291"/>
  <device id="iio:device4" name="one-bit-adc-dac">
    <channel id="voltage0" type="input"><attribute name="label"/></channel>
  </device>
</context>
