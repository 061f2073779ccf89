package interop;

import io.micrometer.tracing.Tracer;
import java.util.Map;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RestController;

/** Passes each order on to Kafka with one more entry of baggage, and answers with the baggage that it was given. */
@SpringBootApplication
@RestController
public class App {
  private final KafkaTemplate<String, String> kafka;
  private final Tracer tracer;

  App(KafkaTemplate<String, String> kafka, Tracer tracer) {
    this.kafka = kafka;
    this.tracer = tracer;
  }

  @PostMapping("/orders/{id}")
  Map<String, String> order(@PathVariable String id) {
    var given = tracer.getAllBaggage();
    try (var added = tracer.createBaggageInScope("region", "Île de France, 1+1=2")) {
      kafka.send("orders", id).join();
    }
    return given;
  }

  public static void main(String[] args) {
    SpringApplication.run(App.class, args);
  }
}
