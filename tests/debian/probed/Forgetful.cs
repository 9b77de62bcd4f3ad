// A node on the classes that `xsd` generates, which forgets one `xxxSpecified`.
//
//   serve URL       takes pushes at /push/NAME, and answers at /denial/NAME and /ending/NAME
//   push URL NAME   pushes until the other end has gone
//
// NAME is the element whose flag it forgets.
using Datex2;
using System;
using System.IO;
using System.Linq;
using System.Net;
using System.Text;
using System.Threading;
using System.Xml;
using System.Xml.Serialization;

static class Forgetful
{
    const string Soap = "http://schemas.xmlsoap.org/soap/envelope/";
    const string Datex = "http://datex2.eu/schema/2/2_0";
    const string SoapAction = "http://datex2.eu/wsdl/supplierPush/2_0/putDatex2Data";
    static readonly XmlSerializer Serializer = new XmlSerializer(typeof(D2LogicalModel));
    static string forgotten;
    static bool inSession;

    static void Main(string[] arguments)
    {
        if (arguments[0] == "serve") Serve(arguments[1]);
        forgotten = arguments[2];
        Push(arguments[1]);
    }

    static void Serve(string url)
    {
        var listener = new HttpListener();
        listener.Prefixes.Add(url + "/");
        listener.Start();
        Console.WriteLine("ready");
        while (true)
        {
            var call = listener.GetContext();
            var path = call.Request.Url.AbsolutePath.Split('/');
            forgotten = path[2];
            var answer = path[1] == "push" ? Answer(Read(call.Request.InputStream))
                : path[1] == "denial" ? Denial() : Ending();
            call.Response.ContentType = "text/xml; charset=utf-8";
            call.Response.Close(Write(answer), true);
        }
    }

    static D2LogicalModel Answer(D2LogicalModel push)
    {
        var payload = (SituationPublication)push.payloadPublication;
        if (push.exchange.deliveryBreak && payload == null)
        {
            inSession = true;
            var request = Message();
            request.exchange.requestType = RequestTypeEnum.requestData;
            request.exchange.requestTypeSpecified = forgotten != "requestType";
            return request;
        }
        inSession &= payload == null || payload.situation.All(each => each.id != null);
        return inSession ? Response(ResponseEnum.acknowledge) : Denial();
    }

    static D2LogicalModel Response(ResponseEnum response)
    {
        var message = Message();
        message.exchange.response = response;
        message.exchange.responseSpecified = forgotten != "response";
        return message;
    }

    static D2LogicalModel Denial()
    {
        var message = Response(ResponseEnum.requestDenied);
        message.exchange.denyReason = DenyReasonEnum.unknownReason;
        message.exchange.denyReasonSpecified = true;
        return message;
    }

    static D2LogicalModel Ending()
    {
        var message = Message();
        var now = DateTime.UtcNow;
        var end = new LifeCycleManagement { end = true, endSpecified = forgotten != "end" };
        var record = new Accident
        {
            id = "N-1", version = "2",
            situationRecordCreationTime = now, situationRecordVersionTime = now,
            management = new Management { lifeCycleManagement = end },
        };
        message.payloadPublication = new SituationPublication
        {
            lang = "it", publicationTime = now,
            publicationCreator = message.exchange.supplierIdentification,
            situation = new[] { new Situation { id = "N", version = "2", situationRecord = new[] { record } } },
        };
        return message;
    }

    static void Push(string url)
    {
        bool heard = false, realigning = false;
        while (true)
        {
            var message = Message();
            if (inSession && !realigning)
            {
                message.exchange.keepAlive = true;
                message.exchange.keepAliveSpecified = forgotten != "keepAlive";
            }
            else
            {
                message.exchange.deliveryBreak = !inSession;
                message.exchange.deliveryBreakSpecified = forgotten != "deliveryBreak";
            }
            var client = new WebClient { Proxy = null };
            client.Headers["Content-Type"] = "text/xml; charset=utf-8";
            client.Headers["SOAPAction"] = SoapAction;
            try
            {
                var reply = Read(new MemoryStream(client.UploadData(url, Write(message)))).exchange;
                heard = true;
                realigning = reply.requestTypeSpecified;
                inSession = realigning || reply.response == ResponseEnum.acknowledge;
            }
            catch (WebException)
            {
                if (heard) return;
                Thread.Sleep(50);
            }
        }
    }

    static D2LogicalModel Message()
    {
        var us = new InternationalIdentifier { country = CountryEnum.it, nationalIdentifier = "NET" };
        return new D2LogicalModel { exchange = new Exchange { supplierIdentification = us } };
    }

    static D2LogicalModel Read(Stream body)
    {
        var reader = XmlReader.Create(body);
        reader.ReadToFollowing("d2LogicalModel", Datex);
        return (D2LogicalModel)Serializer.Deserialize(reader);
    }

    static byte[] Write(D2LogicalModel message)
    {
        var body = new MemoryStream();
        using (var writer = XmlWriter.Create(body, new XmlWriterSettings { Encoding = new UTF8Encoding(false) }))
        {
            writer.WriteStartElement("soap", "Envelope", Soap);
            writer.WriteStartElement("soap", "Body", Soap);
            Serializer.Serialize(writer, message);
        }
        return body.ToArray();
    }
}
