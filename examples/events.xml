<?xml version="1.0" encoding="UTF-8"?>
<d2LogicalModel xmlns="http://datex2.eu/schema/2/2_0"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" modelBaseVersion="2">
  <exchange>
    <supplierIdentification>
      <country>it</country>
      <nationalIdentifier>IT-A14</nationalIdentifier>
    </supplierIdentification>
  </exchange>
  <payloadPublication xsi:type="SituationPublication" lang="it">
    <publicationTime>2026-01-15T07:00:00+01:00</publicationTime>
    <publicationCreator>
      <country>it</country>
      <nationalIdentifier>IT-A14</nationalIdentifier>
    </publicationCreator>
    <situation id="EXAMPLE-4" version="1">
      <headerInformation>
        <confidentiality>noRestriction</confidentiality>
        <informationStatus>test</informationStatus>
      </headerInformation>
      <situationRecord xsi:type="PoorEnvironmentConditions" id="EXAMPLE-4-1" version="1">
        <situationRecordCreationTime>2026-01-15T07:00:00+01:00</situationRecordCreationTime>
        <situationRecordVersionTime>2026-01-15T07:00:00+01:00</situationRecordVersionTime>
        <probabilityOfOccurrence>certain</probabilityOfOccurrence>
        <validity>
          <validityStatus>active</validityStatus>
          <validityTimeSpecification>
            <overallStartTime>2026-01-15T07:00:00+01:00</overallStartTime>
          </validityTimeSpecification>
        </validity>
        <generalPublicComment>
          <comment>
            <values>
              <value lang="it">Prova: nebbia presso Castel San Pietro</value>
            </values>
          </comment>
        </generalPublicComment>
        <groupOfLocations xsi:type="Point">
          <pointByCoordinates>
            <pointCoordinates>
              <latitude>44.4235</latitude>
              <longitude>11.6052</longitude>
            </pointCoordinates>
          </pointByCoordinates>
        </groupOfLocations>
        <poorEnvironmentType>fog</poorEnvironmentType>
      </situationRecord>
    </situation>
  </payloadPublication>
</d2LogicalModel>
