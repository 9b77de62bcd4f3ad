import java.io.File;
import org.apache.http.auth.AuthScope;
import org.apache.http.auth.UsernamePasswordCredentials;
import org.apache.http.client.config.RequestConfig;
import org.apache.http.client.methods.HttpPost;
import org.apache.http.entity.ContentType;
import org.apache.http.entity.FileEntity;
import org.apache.http.impl.client.BasicCredentialsProvider;
import org.apache.http.impl.client.HttpClients;
import org.apache.http.util.EntityUtils;

/** Arguments: USERNAME PASSWORD FILE URL... Posts the file to each URL, and prints each status. */
public class Pusher {
    public static void main(String[] args) throws Exception {
        var credentials = new BasicCredentialsProvider();
        credentials.setCredentials(AuthScope.ANY, new UsernamePasswordCredentials(args[0], args[1]));
        var expecting = RequestConfig.custom().setExpectContinueEnabled(true).build();
        try (var client = HttpClients.custom().setDefaultCredentialsProvider(credentials)
                .setDefaultRequestConfig(expecting).disableAutomaticRetries().build()) {
            for (int i = 3; i < args.length; i++) {
                var post = new HttpPost(args[i]);
                post.setEntity(new FileEntity(new File(args[2]), ContentType.TEXT_XML));
                try (var answer = client.execute(post)) {
                    EntityUtils.consume(answer.getEntity());
                    System.out.println(answer.getStatusLine().getStatusCode());
                }
            }
        }
    }
}
