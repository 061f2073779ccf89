package interop;

import io.micrometer.core.instrument.MockClock;
import io.micrometer.core.instrument.config.MeterFilter;
import io.micrometer.graphite.GraphiteMeterRegistry;
import io.micrometer.influx.InfluxMeterRegistry;
import io.micrometer.observation.ObservationPredicate;
import io.micrometer.statsd.StatsdMeterRegistry;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.http.server.observation.ServerRequestObservationContext;

/** Spring Boot with Micrometer's defaults, a clock that only the test moves, and registries that send when closed. */
@SpringBootApplication
public class App {
  /** By flavor. Micrometer may drop its last UDP packet when it closes, so the lines are taken before the socket. */
  static final Map<String, List<String>> STATSD_LINES = new ConcurrentHashMap<>();

  public static void main(String[] args) {
    SpringApplication.run(App.class, args);
  }

  @Bean
  MockClock clock() {
    return new MockClock();
  }

  @Bean
  MeterFilter withoutRuntimeMeters() {
    return MeterFilter.deny(
        id -> id.getName().matches("(jvm|system|process|disk|executor|tomcat|logback|application)\\..*"));
  }

  @Bean
  ObservationPredicate withoutTheTestsOwnRequests() {
    return (name, context) ->
        !(context instanceof ServerRequestObservationContext server
            && server.getCarrier().getRequestURI().matches("/(control|actuator)/.*"));
  }

  @Bean
  StatsdMeterRegistry etsy(MockClock clock) {
    return statsd("etsy", clock);
  }

  @Bean
  StatsdMeterRegistry datadog(MockClock clock) {
    return statsd("datadog", clock);
  }

  @Bean
  StatsdMeterRegistry telegraf(MockClock clock) {
    return statsd("telegraf", clock);
  }

  @Bean
  InfluxMeterRegistry influx(MockClock clock, @Value("${influx}") String port) {
    var settings = Map.of("influx.uri", "http://127.0.0.1:" + port, "influx.autoCreateDb", "false", "influx.step", "1d");
    return new InfluxMeterRegistry(settings::get, clock);
  }

  @Bean
  GraphiteMeterRegistry graphite(MockClock clock, @Value("${graphite}") String port) {
    return carbon(port, true, clock);
  }

  @Bean
  GraphiteMeterRegistry graphitePaths(MockClock clock, @Value("${graphitePaths}") String port) {
    return carbon(port, false, clock);
  }

  private static StatsdMeterRegistry statsd(String flavor, MockClock clock) {
    var lines = new CopyOnWriteArrayList<String>();
    STATSD_LINES.put(flavor, lines);
    var settings = Map.of("statsd.flavor", flavor, "statsd.pollingFrequency", "1d");
    return StatsdMeterRegistry.builder(settings::get).clock(clock).lineSink(lines::add).build();
  }

  private static GraphiteMeterRegistry carbon(String port, boolean hasTags, MockClock clock) {
    var settings = Map.of(
        "graphite.host", "127.0.0.1",
        "graphite.port", port,
        "graphite.protocol", "plaintext",
        "graphite.step", "1d",
        "graphite.graphiteTagsEnabled", String.valueOf(hasTags));
    return new GraphiteMeterRegistry(settings::get, clock);
  }
}
