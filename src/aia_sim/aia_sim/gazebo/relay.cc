// Carries serialised messages between Gazebo Transport and a pair of pipes, for transport.py.
//
// In:  "VERB NAME TYPE SIZE\n" and SIZE bytes. VERB is subscribe, advertise, publish or request.
// Out: "NAME SIZE\n" and SIZE bytes, for each message heard and each request answered.
// It ends with its input.

#include <csignal>
#include <iostream>
#include <map>
#include <mutex>
#include <string>

#include <unistd.h>

#include <gz/transport/Node.hh>

int main() {
  // Its owner ends it, by closing the pipe, and would take an earlier end for a crash.
  for (int number : {SIGINT, SIGTERM, SIGHUP}) std::signal(number, SIG_IGN);
  FILE *pipe = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);  // the library's own notices must not enter the pipe
  std::ios::sync_with_stdio(false);

  std::mutex writing;
  const auto send = [&](const std::string &name, const char *data, size_t size) {
    std::lock_guard lock(writing);
    std::fprintf(pipe, "%s %zu\n", name.c_str(), size);
    std::fwrite(data, 1, size, pipe);
    std::fflush(pipe);
  };

  gz::transport::Node node;
  std::map<std::string, gz::transport::Node::Publisher> publishers;
  std::string verb, name, type;
  size_t size;
  while (std::cin >> verb >> name >> type >> size) {
    std::string body(size, '\0');
    if (!std::cin.ignore().read(body.data(), size)) break;
    bool accepted = true;
    if (verb == "subscribe") {
      accepted = node.SubscribeRaw(name, [&, name](const char *data, size_t n, auto &) { send(name, data, n); }, type);
    } else if (verb == "advertise") {
      accepted = (publishers[name] = node.Advertise(name, type)).Valid();
    } else if (verb == "publish") {
      publishers.at(name).PublishRaw(body, type);
    } else {
      std::string reply;
      bool result;
      node.RequestRaw(name, body, type, "gz.msgs.Boolean", 1000, reply, result);
      send(name, reply.data(), reply.size());
    }
    if (!accepted) {
      std::cerr << "error: Gazebo refuses the topic " << name << std::endl;
      return 1;
    }
  }
  return 0;
}
