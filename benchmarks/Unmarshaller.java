// A JAX-WS receiver that unmarshals each push, acknowledges it, and keeps nothing.

import eu.datex2.schema._2._2_0.*;
import eu.datex2.wsdl.supplierpush._2_0.*;
import javax.jws.WebService;
import javax.xml.ws.*;

@WebService(targetNamespace = "urn:example:vendor",
    endpointInterface = "eu.datex2.wsdl.supplierpush._2_0.SupplierPushInterface")
public class Unmarshaller implements SupplierPushInterface {
    public void putDatex2Data(Holder<D2LogicalModel> body) {
        MeasuredDataPublication data = (MeasuredDataPublication) body.value.getPayloadPublication();
        body.value.getExchange().setResponse(
            data.getSiteMeasurements().isEmpty() ? ResponseEnum.REQUEST_DENIED : ResponseEnum.ACKNOWLEDGE);
        body.value.setPayloadPublication(null);
    }

    public static void main(String[] args) {
        Endpoint.publish(args[0], new Unmarshaller());
        System.out.println("ready");
    }
}
