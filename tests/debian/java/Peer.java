// A node built as other vendors build theirs: on classes that wsimport made from the official WSDLs.

import eu.datex2.schema._2._2_0.*;
import eu.datex2.wsdl.clientpull._2_0.*;
import eu.datex2.wsdl.supplierpush._2_0.*;
import java.io.File;
import java.util.Map;
import java.util.TreeMap;
import javax.jws.WebService;
import javax.xml.bind.JAXBContext;
import javax.xml.transform.stream.StreamSource;
import javax.xml.ws.*;

public class Peer {
    public static void main(String[] args) throws Exception {
        switch (args[0]) {
            case "serve":
                Endpoint.publish(args[1] + "/push", new Receiver());
                Endpoint.publish(args[1] + "/pull", new Server(load(args[2])));
                System.out.println("ready");
                break;
            case "push":
                push(at(new SupplierPushService().getSupplierPushSoapEndPoint(), args), args);
                break;
            case "pull":
                ClientPullInterface port = new ClientPullService().getClientPullSoapEndPoint();
                System.out.println(situations(at(port, args).getDatex2Data()).keySet());
                break;
            default:
                throw new IllegalArgumentException(args[0]);
        }
    }

    /** Never the address inside the WSDL. */
    static <T> T at(T port, String[] args) {
        Map<String, Object> context = ((BindingProvider) port).getRequestContext();
        context.put(BindingProvider.ENDPOINT_ADDRESS_PROPERTY, args[1]);
        context.put(BindingProvider.USERNAME_PROPERTY, args[2]);
        context.put(BindingProvider.PASSWORD_PROPERTY, args[3]);
        return port;
    }

    static D2LogicalModel load(String file) throws Exception {
        return JAXBContext.newInstance(ObjectFactory.class).createUnmarshaller()
            .unmarshal(new StreamSource(new File(file)), D2LogicalModel.class).getValue();
    }

    static Map<String, Situation> situations(D2LogicalModel model) {
        Map<String, Situation> found = new TreeMap<>();
        if (model.getPayloadPublication() instanceof SituationPublication) {
            for (Situation each : ((SituationPublication) model.getPayloadPublication()).getSituation()) {
                found.put(each.getId(), each);
            }
        }
        return found;
    }

    /** A whole session: a snapshot, data, and a second opening. Prints each answer. */
    static void push(SupplierPushInterface port, String[] args) throws Exception {
        send(port, args[4], false, true, null);
        send(port, args[4], true, true, null);
        send(port, args[4], false, false, null);
        send(port, args[4], false, null, true);
        send(port, args[5], true, null, null);
        send(port, args[4], false, true, null);
    }

    static void send(SupplierPushInterface port, String file, boolean payload, Boolean deliveryBreak,
            Boolean keepAlive) throws Exception {
        Holder<D2LogicalModel> body = new Holder<>(load(file));
        body.value.getExchange().setDeliveryBreak(deliveryBreak);
        body.value.getExchange().setKeepAlive(keepAlive);
        if (!payload) {
            body.value.setPayloadPublication(null);
        }
        port.putDatex2Data(body);
        Exchange reply = body.value.getExchange();
        System.out.println(reply.getRequestType() != null ? reply.getRequestType().value() : reply.getResponse().value());
    }

    /** Answers in the message that it was given, so its replies echo the request. */
    @WebService(targetNamespace = "urn:example:vendor",
        endpointInterface = "eu.datex2.wsdl.supplierpush._2_0.SupplierPushInterface")
    public static class Receiver implements SupplierPushInterface {
        public synchronized void putDatex2Data(Holder<D2LogicalModel> body) {
            Exchange exchange = body.value.getExchange();
            if (Boolean.TRUE.equals(exchange.isDeliveryBreak()) && body.value.getPayloadPublication() == null) {
                exchange.setRequestType(RequestTypeEnum.REQUEST_DATA);
            }
            exchange.setResponse(ResponseEnum.ACKNOWLEDGE);
            for (Situation each : situations(body.value).values()) {
                SituationRecord record = each.getSituationRecord().get(0);
                Management management = record.getManagement();
                boolean ended = management != null && Boolean.TRUE.equals(management.getLifeCycleManagement().isEnd());
                String text = record.getGeneralPublicComment().isEmpty() ? ""
                    : record.getGeneralPublicComment().get(0).getComment().getValues().getValue().get(0).getValue();
                System.out.println(String.join("|", each.getId(), record.getClass().getSimpleName(), ended ? "ended" : text));
            }
            body.value.setPayloadPublication(null);
        }
    }

    @WebService(targetNamespace = "urn:example:vendor",
        endpointInterface = "eu.datex2.wsdl.clientpull._2_0.ClientPullInterface")
    public static class Server implements ClientPullInterface {
        private final D2LogicalModel model;

        Server(D2LogicalModel model) {
            this.model = model;
        }

        public D2LogicalModel getDatex2Data() {
            return model;
        }
    }
}
