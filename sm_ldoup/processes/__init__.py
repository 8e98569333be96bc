"""For any driver: parameters, transition laws, moments and sampling."""
