using System;
using System.IO;
using System.Net;

// Arguments: USERNAME PASSWORD URL [FILE]. Gets the URL, or posts the file, and prints the answer.
class Caller {
    static void Main(string[] args) {
        var request = (HttpWebRequest) WebRequest.Create(args[2]);
        request.Proxy = null;
        request.Credentials = new NetworkCredential(args[0], args[1]);
        if (args.Length > 3) {
            request.Method = "POST";
            request.ContentType = "text/xml";
            using (var body = request.GetRequestStream())
            using (var file = File.OpenRead(args[3])) file.CopyTo(body);
        }
        using (var answer = request.GetResponse())
            answer.GetResponseStream().CopyTo(Console.OpenStandardOutput());
    }
}
