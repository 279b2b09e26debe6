// A Gazebo system that runs the world in lockstep with the drones' controllers.
//
// Every few physics steps it publishes each drone's odometry and the time. It then holds the world until every drone
// has answered with a twist that bears the same stamp. So a run does not depend on how fast the computer is.

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include <gz/msgs/boolean.pb.h>
#include <gz/msgs/clock.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/twist.pb.h>
#include <gz/msgs/world_control.pb.h>
#include <gz/msgs/convert/Pose.hh>
#include <gz/msgs/convert/StdTypes.hh>
#include <gz/msgs/convert/Vector3.hh>
#include <gz/plugin/Register.hh>
#include <gz/sim/Events.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/World.hh>
#include <gz/transport/Node.hh>

namespace aia {

using Time = std::chrono::steady_clock::duration;

// A held world repeats its messages this often, for nodes that join late or have lost one.
constexpr std::chrono::milliseconds kRepeat{250};

class Lockstep : public gz::sim::System, public gz::sim::ISystemConfigure, public gz::sim::ISystemPreUpdate {
 public:
  void Configure(const gz::sim::Entity &entity, const std::shared_ptr<const sdf::Element> &sdf,
                 gz::sim::EntityComponentManager &ecm, gz::sim::EventManager &events) override {
    world_ = gz::sim::World(entity);
    control_service_ = "/world/" + world_.Name(ecm).value() + "/control";
    period_ = sdf->Get<int>("physics_steps");
    clock_ = node_.Advertise<gz::msgs::Clock>(sdf->Get<std::string>("clock_topic"));
    std::vector<std::string> command_topics;
    for (auto item = sdf->FindElement("drone"); item; item = item->GetNextElement("drone")) {
      Drone &drone = drones_.emplace_back();
      drone.model = item->Get<std::string>("model");
      drone.odometry = node_.Advertise<gz::msgs::Odometry>(item->Get<std::string>("odometry_topic"));
      drone.controller = node_.Advertise<gz::msgs::Twist>(item->Get<std::string>("controller_topic"));
      command_topics.push_back(item->Get<std::string>("command_topic"));
    }
    for (size_t index = 0; index < drones_.size(); ++index) {
      node_.Subscribe<gz::msgs::Twist>(command_topics[index],
                                       [this, index](const gz::msgs::Twist &twist) { OnCommand(index, twist); });
    }
    on_stop_ = events.Connect<gz::sim::events::Stop>([this] {
      std::lock_guard lock(mutex_);
      stopped_ = true;
      changed_.notify_one();
    });
  }

  void PreUpdate(const gz::sim::UpdateInfo &info, gz::sim::EntityComponentManager &ecm) override {
    const Time now = info.simTime - info.dt;  // this step's physics is still to come
    if (!info.paused) {
      if ((info.iterations - 1) % period_ == 0) {
        while (!Exchange(now, ecm)) {}
        Forward();
      }
    } else if (now != Time::zero()) {
      std::this_thread::sleep_for(kRepeat / 10);  // a paused world with no limit on its rate would spin
    } else if (Exchange(now, ecm)) {
      // The world begins paused, not held, since only one that loops can send its scene to the window.
      gz::msgs::Boolean reply;
      bool result;
      node_.Request(control_service_, gz::msgs::WorldControl(), 1000, reply, result);
    }
  }

 private:
  struct Drone {
    std::string model;
    gz::sim::Link body;
    gz::transport::Node::Publisher odometry, controller;
    gz::msgs::Twist command;
    Time answered{-1};  // the command's stamp
  };

  void OnCommand(size_t index, const gz::msgs::Twist &twist) {
    std::lock_guard lock(mutex_);
    if (gz::msgs::Convert(twist.header().stamp()) != asked_) return;
    drones_[index].command = twist;
    drones_[index].answered = asked_;
    if (AllAnswered()) changed_.notify_one();
  }

  bool AllAnswered() const {
    for (const Drone &drone : drones_) {
      if (drone.answered != asked_) return false;
    }
    return true;
  }

  // Publishes the state at `now`, and waits a while for the answers. Returns whether the world may go on.
  bool Exchange(Time now, gz::sim::EntityComponentManager &ecm) {
    std::unique_lock lock(mutex_);
    asked_ = now;
    lock.unlock();
    for (Drone &drone : drones_) Report(drone, now, ecm);
    gz::msgs::Clock clock;
    gz::msgs::Set(clock.mutable_sim(), now);
    clock_.Publish(clock);
    lock.lock();
    return changed_.wait_for(lock, kRepeat, [this] { return stopped_ || AllAnswered(); });
  }

  void Report(Drone &drone, Time now, gz::sim::EntityComponentManager &ecm) const {
    if (drone.body.Entity() == gz::sim::kNullEntity) {
      drone.body = gz::sim::Link(gz::sim::Model(world_.ModelByName(ecm, drone.model)).CanonicalLink(ecm));
      drone.body.EnableVelocityChecks(ecm);
    }
    const gz::math::Pose3d pose = drone.body.WorldPose(ecm).value();
    const auto in_body_frame = [&pose](auto world) { return pose.Rot().RotateVectorReverse(world.value()); };
    gz::msgs::Odometry odometry;
    gz::msgs::Set(odometry.mutable_header()->mutable_stamp(), now);
    AddKey(odometry, "frame_id", "map");
    AddKey(odometry, "child_frame_id", drone.model + "/base_link");
    gz::msgs::Set(odometry.mutable_pose(), pose);
    gz::msgs::Set(odometry.mutable_twist()->mutable_linear(), in_body_frame(drone.body.WorldLinearVelocity(ecm)));
    gz::msgs::Set(odometry.mutable_twist()->mutable_angular(), in_body_frame(drone.body.WorldAngularVelocity(ecm)));
    drone.odometry.Publish(odometry);
  }

  static void AddKey(gz::msgs::Odometry &odometry, const std::string &key, const std::string &value) {
    auto *entry = odometry.mutable_header()->add_data();
    entry->set_key(key);
    entry->add_value(value);
  }

  // PublishRaw calls a subscriber in this process at once. Publish would leave that to another thread.
  void Forward() {
    for (Drone &drone : drones_) {
      std::unique_lock lock(mutex_);
      const std::string command = drone.command.SerializeAsString();
      lock.unlock();
      drone.controller.PublishRaw(command, "gz.msgs.Twist");
    }
  }

  gz::sim::World world_;
  std::string control_service_;
  uint64_t period_ = 1;  // physics steps from one exchange to the next
  std::vector<Drone> drones_;
  Time asked_{0};
  bool stopped_ = false;
  std::mutex mutex_;
  std::condition_variable changed_;
  gz::common::ConnectionPtr on_stop_;
  gz::transport::Node::Publisher clock_;
  gz::transport::Node node_;  // last, so that its callbacks end first
};

}  // namespace aia

GZ_ADD_PLUGIN(aia::Lockstep, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPreUpdate)
