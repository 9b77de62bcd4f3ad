"""A small XSD of our own, as an operator might agree one: DATEX II with a toll extension."""

from tests.support.build import DATEX

TOLLS = """
<xs:complexType name="SituationRecord" abstract="true"><xs:sequence>
  <xs:element name="urlLink" type="xs:string" minOccurs="0"/>
  <xs:element name="situationRecordExtension" type="_SituationRecordExtensionType"/>
</xs:sequence></xs:complexType>
<xs:complexType name="_SituationRecordExtensionType"><xs:sequence>
  <xs:element name="toll" type="Toll" minOccurs="0"/>
</xs:sequence></xs:complexType>
<xs:complexType name="Toll"><xs:sequence>
  <xs:element name="plaza" type="xs:string"/>
  <xs:choice maxOccurs="unbounded"><xs:element name="gate" type="GateEnum"/></xs:choice>
</xs:sequence></xs:complexType>
<xs:simpleType name="GateEnum"><xs:restriction base="xs:string">
  <xs:enumeration value="telepass"/><xs:enumeration value="cash"/>
</xs:restriction></xs:simpleType>
<xs:complexType name="Accident"><xs:complexContent>
  <xs:extension base="SituationRecord"/></xs:complexContent></xs:complexType>
<xs:complexType name="TollAccident"><xs:complexContent>
  <xs:extension base="Accident"/></xs:complexContent></xs:complexType>
"""
TOLL = "<toll><plaza>Forlì</plaza><gate>cash</gate><note>a</note></toll>"


def written(folder, content=TOLLS, prolog="", name="profile.xsd"):
    (folder / name).write_text(
        f'{prolog}<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="{DATEX}"'
        f' targetNamespace="{DATEX}" elementFormDefault="qualified">{content}</xs:schema>',
        "utf-8",
    )
    return folder / name
