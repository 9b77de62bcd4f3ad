"""Which elements of DATEX II 2.3 can repeat. A test holds this table to the official XSD."""

_ANYWHERE = """
acceptedMeansOfPayment accessCategory accessEquipment accessFault accessibility accidentType
affectedCarriagewayAndLanes alternativeRoute applicableDay applicableForTrafficDirection
applicableForTrafficType applicableForUser applicableForVehicles applicableMonth applicableWeek
axleSpacingOnVehicle blurredAvailability chargeBand chargeBandByReference
chargingStationConnectorType chargingStationUsageType contactDetailsHouseNumber
contactDetailsLanguage contactDetailsMoreInfo contactDetailsResponsibility destinationMotorway
emergencyContact emissionClassification equipmentOrServiceFacilityIdentifier exceptionPeriod
externalReferencing generalPublicComment grossWeightCharacteristic groupOfParkingSpaces
groupOfParkingSpacesReference groupOfPeopleInvolved groupOfVehiclesInvolved hazardousMaterials
heaviestAxleWeightCharacteristic heightCharacteristic identicalToGroup identicalToParkingSpace ilc
intermediatePointOnLinearElement lane lengthCharacteristic linearTrafficView
locationContainedInGroup locationContainedInItinerary locationDescriptor maintenanceVehicleActions
measurementSiteRecord measurementSiteTable nonGeneralPublicComment
nonWeatherRelatedRoadConditionType numberOfAxlesCharacteristic obstructingVehicle obstructionType
operator otherName otherPaymentCardBrands otherPaymentCards owner parkingAccess parkingAccessStatus
parkingAdditionalSecurity parkingAlias parkingDuration parkingFault parkingLayout
parkingOccupanyDetectionType parkingPermit parkingRecord parkingRecordStatus parkingRoute
parkingRouteStatus parkingSecurity parkingSite parkingSiteAddress parkingSiteByReference
parkingSiteFullAtFloor parkingSpaceAccessibility parkingSpacePhysics parkingStatusColourMapping
parkingSupervision parkingTable parkingTableReference parkingVMS parkingVehicle paymentCardBrands
paymentCards paymentMode permitsAndProhibitions pictogramDescription placesAtWhichApplicable
polygonArea poorEnvironmentType predefinedLocationContainer primaryRoad publicHoliday
realSubsetOfGroup recurringDayWeekMonthPeriod recurringSpecialDay recurringTimePeriodOfDay
relatedSituation reroutingManagementType reservationService responisbleAuthority roadDestination
roadMaintenanceType roadOperatorServiceDisruptionType roadOrigination roadsideServiceDisruptionType
routeDestination securityService servicePartner siteMeasurements situation situationRecord
specificAxleWeight textPage timePeriodByHour trafficView trafficViewRecord
truckParkingDynamicManagement urlLink validPeriod value vehicleCountAndRate
vehicleCountWithinInterval vehicleInvolved vehicleRate vehicleType vmsMessageInformationType
vmsOperator vmsUnit vmsUnitRecord vmsUnitTable voltage weatherRelatedRoadConditionType
widthCharacteristic
"""
# An indexed wrapper or a fault, which holds a single element of its own name.
_UNLESS_NESTED = """
charge elaboratedDataFault groupOfParkingSpacesStatus measuredValue measurementEquipmentFault
measurementSpecificCharacteristics parkingEquipmentOrServiceFacility
parkingEquipmentOrServiceFacilityStatus parkingSpace parkingSpaceStatus parkingUsageScenario
parkingUsageScenarioStatus pictogramDisplayAreaSettings predefinedLocation vms vmsFault vmsMessage
vmsPictogram vmsPictogramDisplayArea vmsPictogramDisplayCharacteristics vmsRecord vmsUnitFault
"""
# These repeat only under a parent of that name or `xsi:type`.
_ONLY_UNDER = {
    "catalogueReference": {"exchange"},
    "dedicatedAccess": {"parkingSpace", "groupOfParkingSpaces", "parkingSpaceBasics"},
    "elaboratedData": {"payloadPublication"},
    "filterReference": {"exchange"},
    "forVehiclesWithCharacteristicsOf": {"situationRecord", "operatorAction"},
    "name": {"framedPoint", "TpegNamedOnlyArea", "TpegNonJunctionPoint"},
    "openlrCoordinate": {"openlrPolygonCorners"},
    "openlrLocationReferencePoint": {
        "firstDirection",
        "oppositeDirection",
        "OpenlrClosedLineLocationReference",
    },
    "pointCoordinates": {"polygonArea"},
    "pollution": {"basicData"},
    "target": {"subscription"},
    "vehicleCharacteristics": {
        "accessAssignedAmongOthers",
        "accessOnlyAssignedFor",
        "accessProhibitedFor",
        "assignedParkingAmongOthers",
        "onlyAssignedParking",
        "prohibitedParking",
    },
    "vmsTextLine": {"vmsText"},
    "winterEquipmentManagementType": {"parkingRecordStatus"},
}
# All that the standard itself puts in its extension points.
_STANDARD_EXTENSIONS = {
    "areaExtension": {"openlrExtendedArea", "areaExtended"},
    "genericPublicationExtension": {
        "parkingTablePublication",
        "parkingStatusPublication",
        "parkingVehiclesPublication",
    },
    "linearExtension": {"openlrExtendedLinear"},
    "periodExtension": {"periodExtended"},
    "pointExtension": {"openlrExtendedPoint", "pointExtended"},
    "situationRecordExtension": {"situationRecordExtendedApproved"},
    "vehicleCharacteristicsExtension": {"vehicleCharacteristicsExtended"},
}

_ALWAYS = frozenset(_ANYWHERE.split())
_OUTERMOST = frozenset(_UNLESS_NESTED.split())


def repeats(name: str, parent: str, parent_type: str) -> bool:
    """`parent_type` is the parent's `xsi:type`, or empty."""
    if parents := _ONLY_UNDER.get(name):
        return parent in parents or parent_type in parents
    return name in _ALWAYS or (name in _OUTERMOST and name != parent)


def is_national(name: str, parent: str) -> bool:
    """Whether the element fills an extension point with something that the standard lacks."""
    return parent.endswith("Extension") and name not in _STANDARD_EXTENSIONS.get(parent, ())
