// Serves the .asmx files of a folder through ASP.NET, as IIS would.

using System;
using System.IO;
using System.Net;
using System.Text;
using System.Web;
using System.Web.Hosting;

public class Host : MarshalByRefObject {
    static void Main(string[] args) {
        ((Host)ApplicationHost.CreateApplicationHost(typeof(Host), "/", args[0])).Serve(args[1]);
    }

    public void Serve(string url) {
        Console.OutputEncoding = new UTF8Encoding(false);
        var listener = new HttpListener { Prefixes = { url } };
        listener.Start();
        Console.WriteLine("ready");
        while (true) {
            HttpRuntime.ProcessRequest(new Request(listener.GetContext()));
        }
    }

    class Request : SimpleWorkerRequest {
        readonly HttpListenerContext call;
        readonly MemoryStream answer = new MemoryStream();

        public Request(HttpListenerContext call)
            : base(call.Request.Url.AbsolutePath.Substring(1), call.Request.Url.Query.TrimStart('?'), null) {
            this.call = call;
        }

        public override string GetHttpVerbName() => call.Request.HttpMethod;
        public override int GetLocalPort() => call.Request.LocalEndPoint.Port;
        public override string GetKnownRequestHeader(int index) => call.Request.Headers[GetKnownRequestHeaderName(index)];
        public override string[][] GetUnknownRequestHeaders() => new[] { new[] { "SOAPAction", call.Request.Headers["SOAPAction"] ?? "" } };
        public override int ReadEntityBody(byte[] buffer, int size) => call.Request.InputStream.Read(buffer, 0, size);
        public override void SendStatus(int code, string description) => call.Response.StatusCode = code;
        public override void SendKnownResponseHeader(int index, string value) => SendUnknownResponseHeader(GetKnownResponseHeaderName(index), value);
        public override void SendResponseFromMemory(byte[] data, int length) => answer.Write(data, 0, length);
        public override void EndOfRequest() => call.Response.Close(answer.ToArray(), true);

        public override void SendUnknownResponseHeader(string name, string value) {
            if (name == "Content-Type") {
                call.Response.ContentType = value;
            }
        }
    }
}
