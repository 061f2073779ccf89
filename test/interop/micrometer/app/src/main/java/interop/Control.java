package interop;

import io.micrometer.core.instrument.*;
import io.micrometer.core.instrument.composite.CompositeMeterRegistry;
import io.micrometer.observation.Observation;
import io.micrometer.observation.ObservationRegistry;
import java.net.URI;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.springframework.http.HttpMethod;
import org.springframework.web.bind.annotation.*;
import org.springframework.web.client.ResourceAccessException;
import org.springframework.web.client.RestClient;

/** Does what workload.ts describes. node-service.ts does the same with our library. */
@RestController
@RequestMapping("/control")
class Control {
  record Recording(
      String type, String name, Map<String, String> tags, double[] values, String baseUnit, double[] objectives,
      double[] percentiles, Boolean histogram, Double scale, List<String> events, Map<String, String> lateTags,
      Boolean fails, Boolean running) {}

  record Call(String method, String url, String template) {}

  private final CompositeMeterRegistry meters;
  private final ObservationRegistry observations;
  private final MockClock clock;
  private final RestClient client;
  private final Shop.Till till;
  /** Micrometer holds the sources of gauges and function meters weakly. */
  private final List<Object> kept = new ArrayList<>();

  Control(
      CompositeMeterRegistry meters, ObservationRegistry observations, MockClock clock, RestClient.Builder client,
      Shop.Till till) {
    this.meters = meters;
    this.observations = observations;
    this.clock = clock;
    this.client = client.build();
    this.till = till;
  }

  @PostMapping("/record")
  void record(@RequestBody Recording it) {
    kept.add(it);
    String name = it.name();
    double[] values = it.values();
    Tags tags = Tags.of(it.tags().entrySet().stream().map(tag -> Tag.of(tag.getKey(), tag.getValue())).toList());
    Duration[] objectives =
        it.objectives() == null ? null : Arrays.stream(it.objectives()).mapToObj(Control::seconds).toArray(Duration[]::new);
    switch (it.type()) {
      case "counter" ->
          Arrays.stream(values).forEach(Counter.builder(name).tags(tags).baseUnit(it.baseUnit()).register(meters)::increment);
      case "gauge" -> Gauge.builder(name, () -> values[0]).tags(tags).baseUnit(it.baseUnit()).register(meters);
      case "timeGauge" -> TimeGauge.builder(name, () -> values[0], TimeUnit.MILLISECONDS).tags(tags).register(meters);
      case "multiGauge" -> {
        var rows = new ArrayList<MultiGauge.Row<?>>();
        for (int row = 0; row < values.length; row++) rows.add(MultiGauge.Row.of(Tags.of("row", "" + row), values[row]));
        MultiGauge gauge = MultiGauge.builder(name).tags(tags).register(meters);
        gauge.register(rows);
        kept.add(gauge);
      }
      case "functionCounter" -> FunctionCounter.builder(name, values, all -> all[0]).tags(tags).register(meters);
      case "functionTimer" ->
          FunctionTimer.builder(name, values, all -> (long) all[0], all -> all[1], TimeUnit.SECONDS).tags(tags).register(meters);
      case "timer" -> {
        Timer timer = Timer.builder(name).tags(tags).serviceLevelObjectives(objectives)
            .publishPercentiles(it.percentiles()).publishPercentileHistogram(it.histogram()).register(meters);
        for (double value : values) timer.record(seconds(value));
      }
      case "summary" ->
          Arrays.stream(values).forEach(DistributionSummary.builder(name).tags(tags).baseUnit(it.baseUnit())
              .serviceLevelObjectives(it.objectives()).publishPercentiles(it.percentiles())
              .scale(it.scale() == null ? 1 : it.scale()).register(meters)::record);
      case "longTaskTimer" -> {
        LongTaskTimer tasks = LongTaskTimer.builder(name).tags(tags).serviceLevelObjectives(objectives)
            .publishPercentiles(it.percentiles()).register(meters);
        for (double value : values) {
          tasks.start();
          clock.add(seconds(value));
        }
      }
      case "observation" -> observe(it);
      case "method" -> {
        try {
          till.pay(seconds(values[0]), it.fails() != null);
        } catch (IllegalStateException expected) {
          if (it.fails() == null) throw expected;
        }
      }
      default -> throw new IllegalArgumentException(it.type());
    }
  }

  private void observe(Recording it) {
    Observation observation = Observation.createNotStarted(it.name(), observations);
    it.tags().forEach(observation::lowCardinalityKeyValue);
    observation.highCardinalityKeyValue("order.id", "17").start();
    clock.add(seconds(it.values()[0]));
    if (it.lateTags() != null) it.lateTags().forEach(observation::lowCardinalityKeyValue);
    if (it.fails() != null) observation.error(new IllegalStateException());
    if (it.events() != null) for (String event : it.events()) observation.event(Observation.Event.of(event));
    if (it.running() == null) observation.stop();
  }

  /** Like fetch, `exchange` does not throw for a status. Gives the status, or 0 without one. */
  @PostMapping("/call")
  int call(@RequestBody Call call) {
    URI url = URI.create(call.url());
    var request = client.mutate().baseUrl(url.resolve("/")).build().method(HttpMethod.valueOf(call.method()));
    if (call.template() == null) request.uri(url);
    else request.uri(call.template(), "7");
    try {
      return request.exchange((sent, response) -> response.getStatusCode().value());
    } catch (ResourceAccessException noAnswer) {
      return 0;
    }
  }

  /** Each push registry sends once as it closes. */
  @PostMapping("/close")
  Map<String, List<String>> close() {
    meters.getRegistries().forEach(MeterRegistry::close);
    return App.STATSD_LINES;
  }

  private static Duration seconds(double seconds) {
    return Duration.ofNanos(Math.round(seconds * 1e9));
  }
}
