// Calls DeltaPull through classes that wsimport made from the WSDL that our supplier serves.

import eu.datex2.schema._2._2_0.*;
import eu.datex2.wsdl.clientpull._2_0.*;
import java.util.Map;
import javax.xml.ws.BindingProvider;

public class DeltaReader {
    public static void main(String[] args) {
        ClientPullInterface port = new ClientPullService().getClientPullSoapEndPoint();
        Map<String, Object> context = ((BindingProvider) port).getRequestContext();
        context.put(BindingProvider.USERNAME_PROPERTY, args[0]);
        context.put(BindingProvider.PASSWORD_PROPERTY, args[1]);
        print(port.getDatex2Data());
        print(port.getDeltaDatex2Data(Long.parseLong(args[2])));
    }

    static void print(D2LogicalModel model) {
        for (Situation each : ((SituationPublication) model.getPayloadPublication()).getSituation()) {
            System.out.print(each.getId());
        }
        System.out.println();
    }
}
