package interop;

import io.micrometer.core.annotation.Counted;
import io.micrometer.core.annotation.Timed;
import io.micrometer.core.instrument.MockClock;
import io.micrometer.observation.annotation.Observed;
import java.time.Duration;
import org.springframework.http.HttpStatus;
import org.springframework.http.ResponseEntity;
import org.springframework.stereotype.Component;
import org.springframework.web.bind.annotation.*;
import org.springframework.web.server.ResponseStatusException;

/** The routes and the method that node-service.ts has too. */
@RestController
class Shop {
  private final MockClock clock;

  Shop(MockClock clock) {
    this.clock = clock;
  }

  @GetMapping("/slow")
  void slow() {
    clock.add(Duration.ofMillis(250));
  }

  @RequestMapping({"/", "/orders", "/users/{id}"})
  void ok() {}

  @GetMapping("/status")
  ResponseEntity<Void> status(@RequestParam int code) {
    return ResponseEntity.status(code).build();
  }

  @GetMapping("/throws")
  void fail() {
    throw new IllegalStateException();
  }

  @GetMapping("/refuses")
  void refuse() {
    throw new ResponseStatusException(HttpStatus.CONFLICT);
  }

  @GetMapping("/hangs")
  void hang() throws InterruptedException {
    Thread.sleep(Long.MAX_VALUE);
  }

  @Component
  static class Till {
    private final MockClock clock;

    Till(MockClock clock) {
      this.clock = clock;
    }

    @Timed
    @Counted
    @Observed
    public void pay(Duration takes, boolean fails) {
      clock.add(takes);
      if (fails) throw new IllegalStateException();
    }
  }
}
