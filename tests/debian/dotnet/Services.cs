// ASP.NET web services on the classes that Mono's `wsdl -server` makes from the official WSDLs.

using System;
using System.IO;
using System.Web.Services;
using System.Web.Services.Protocols;
using System.Xml.Serialization;

[WebService(Namespace = "http://datex2.eu/wsdl/supplierPush/2_0")]
public class Receiver : supplierPushSoapBinding {
    /// Answers in the message that it was given, so its replies echo the request.
    [WebMethod]
    [SoapDocumentMethod("http://datex2.eu/wsdl/supplierPush/2_0/putDatex2Data", ParameterStyle = SoapParameterStyle.Bare)]
    public override void putDatex2Data([XmlElement(Namespace = Supplier.Datex)] ref D2LogicalModel d2LogicalModel) {
        var publication = d2LogicalModel.payloadPublication as SituationPublication;
        foreach (Situation each in publication?.situation ?? new Situation[0]) {
            SituationRecord record = each.situationRecord[0];
            bool hasEnded = record.management?.lifeCycleManagement?.end ?? false;
            string text = hasEnded ? "ended" : record.generalPublicComment[0].comment.values[0].Value;
            Console.WriteLine($"{each.id}|{record.GetType().Name}|{text}");
        }
        Exchange exchange = d2LogicalModel.exchange;
        exchange.requestType = RequestTypeEnum.requestData;
        exchange.requestTypeSpecified = exchange.deliveryBreak && publication == null;
        exchange.response = ResponseEnum.acknowledge;
        exchange.responseSpecified = true;
        d2LogicalModel.payloadPublication = null;
    }
}

[WebService(Namespace = "http://datex2.eu/wsdl/clientPull/2_0")]
public class Supplier : clientPullSoapBinding {
    public const string Datex = "http://datex2.eu/schema/2/2_0";

    [WebMethod]
    [SoapDocumentMethod("http://datex2.eu/wsdl/clientPull/2_0/getDatex2Data", ParameterStyle = SoapParameterStyle.Bare)]
    [return: XmlElement("d2LogicalModel", Namespace = Datex)]
    public override D2LogicalModel getDatex2Data() {
        var root = new XmlRootAttribute("d2LogicalModel") { Namespace = Datex };
        using (Stream file = File.OpenRead(Context.Server.MapPath("~/served.xml"))) {
            return (D2LogicalModel)new XmlSerializer(typeof(D2LogicalModel), root).Deserialize(file);
        }
    }
}
