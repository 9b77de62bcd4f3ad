// Calls our nodes through the proxies that Mono's `wsdl` makes from the WSDLs that they serve.
// It is compiled for a typed schema, and for our small one, which names the root class otherwise.

using System;
using System.Net;
using System.Text;
using System.Web.Services.Protocols;
#if UNTYPED
using D2LogicalModel = d2LogicalModel;
#endif

static class Caller {
    /// Pulls a feed and a delta of it, and pushes them on in a session. Prints each answer.
    static void Main(string[] args) {
        Console.OutputEncoding = new UTF8Encoding(false);
        var supplier = At(new clientPullSoapBinding(), args[0], args[1], args[2]);
        var client = At(new supplierPushSoapBinding(), args[3], args[4], args[5]);
        D2LogicalModel snapshot = supplier.getDatex2Data();
        D2LogicalModel delta = supplier.getDeltaDatex2Data(long.Parse(args[6]));
        Send(client, snapshot, false, true);
        Send(client, snapshot, true, true);
        Send(client, snapshot, false, false);
        Send(client, delta, true, null);
    }

    /// Never the address inside the WSDL. The credentials go only after a challenge.
    static T At<T>(T service, string url, string user, string password) where T : SoapHttpClientProtocol {
        service.Url = url;
        service.Proxy = new WebProxy();
        service.Credentials = new NetworkCredential(user, password);
        return service;
    }

    static void Send(supplierPushSoapBinding client, D2LogicalModel pulled, bool payload, bool? deliveryBreak) {
        var message = new D2LogicalModel {
            modelBaseVersion = "2",
            exchange = new Exchange {
                supplierIdentification = pulled.exchange.supplierIdentification,
                deliveryBreak = deliveryBreak ?? false,
                deliveryBreakSpecified = deliveryBreak.HasValue,
            },
            payloadPublication = payload ? pulled.payloadPublication : null,
        };
        client.putDatex2Data(ref message);
        Exchange reply = message.exchange;
        Console.WriteLine(reply.requestTypeSpecified ? reply.requestType.ToString()
            : reply.responseSpecified ? reply.response.ToString() : "nothing");
    }
}
