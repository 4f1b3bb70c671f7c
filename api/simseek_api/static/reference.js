// The API reference. Whoever is signed in to the dashboard can try the routes at once.
import { token } from "./server.js";

const reference = window.SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  validatorUrl: null,
  onComplete: () => token.get() && reference.preauthorizeApiKey("HTTPBearer", token.get()),
});
