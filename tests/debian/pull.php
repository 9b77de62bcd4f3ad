<?php
// Calls a Pull service with PHP's SoapClient, and prints the ids of the situations that it gives.
[, $wsdl, $location, $login, $password] = $argv;
$client = new SoapClient($wsdl, [
    'location' => $location,
    'login' => $login,
    'password' => $password,
    'features' => SOAP_SINGLE_ELEMENT_ARRAYS,
    'cache_wsdl' => WSDL_CACHE_NONE,
]);
$model = isset($argv[5]) ? $client->getDeltaDatex2Data($argv[5]) : $client->getDatex2Data();
echo implode(array_map(fn($each) => $each->id, $model->payloadPublication->situation));
