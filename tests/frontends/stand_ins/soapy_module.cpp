// A radio for SoapySDR that streams the ci8 file `samples` on both of its channels, in reads of changing length, with
// a time-out now and then, and then fails. At sample `overflow` it loses `lost`. It writes what it is told to `log`.
// `model` makes it behave as the source of that module does: HackRF, Airspy, SDRplay, PlutoSDR, b200 (SoapyUHD),
// bladeRF or bladeRF1.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>
#include <cstring>
#include <fstream>
#include <stdexcept>

static double now_s;
extern "C" double stand_in_clock_s() { return now_s; }

class StandIn : public SoapySDR::Device {
    std::string model;
    std::ifstream samples;
    std::ofstream log;
    long long position = 0, overflow, lost;
    double rate = 0;
    size_t channels = 0, turn = 0;

    bool is_blade() const { return model.find("bladeRF") == 0; }

public:
    explicit StandIn(SoapySDR::Kwargs args)
        : model(args["model"]), samples(args["samples"], std::ios::binary), log(args["log"], std::ios::app),
          overflow(args.count("overflow") ? std::stoll(args["overflow"]) : -1),
          lost(args.count("lost") ? std::stoll(args["lost"]) : 0) {}

    std::string getDriverKey() const override { return is_blade() ? "bladeRF" : model; }
    size_t getNumChannels(int) const override { return 2; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CS8", "CF32"}; }
    void setSampleRate(int, size_t, double hertz) override { rate = hertz; }
    double getSampleRate(int, size_t) const override { return rate; }
    bool hasHardwareTime(const std::string &) const override { return model == "b200" || is_blade(); }
    long long getHardwareTime(const std::string &) const override { return 7e9; }
    bool hasFrequencyCorrection(int, size_t) const override { return model == "SDRplay"; }

    void setFrequencyCorrection(int, size_t, double ppm) override
    {
        if (model == "SDRplay")
            log << "ppm " << ppm << std::endl;
    }

    std::vector<double> listSampleRates(int, size_t) const override
    {
        return model == "Airspy" ? std::vector<double>{10e6, 2.5e6} : std::vector<double>{};
    }

    std::vector<std::string> listGains(int, size_t) const override { return {model == "SDRplay" ? "IFGR" : "gain"}; }

    SoapySDR::Range getGainRange(int, size_t, const std::string &name) const override
    {
        return name == "IFGR" ? SoapySDR::Range(20, 59) : SoapySDR::Range(0, 60);
    }

    void setGain(int, size_t channel, const std::string &name, double db) override
    {
        log << name << " " << channel << " " << db << std::endl;
    }

    void setFrequency(int, size_t channel, double hertz, const SoapySDR::Kwargs &) override
    {
        log << "frequency " << channel << " " << (long long)hertz << std::endl;
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfo bias;
        bias.key = is_blade() ? "biastee_rx" : "bias_tx";
        return {bias};
    }

    void writeSetting(const std::string &key, const std::string &value) override
    {
        if (model == "bladeRF1")
            throw std::runtime_error("writeSetting() -8");
        log << key << " " << value << std::endl;
    }

    SoapySDR::Stream *setupStream(int, const std::string &, const std::vector<size_t> &list,
                                  const SoapySDR::Kwargs &args) override
    {
        channels = list.size();
        if (model == "SDRplay" && channels > 1)
            throw std::runtime_error("invalid channel selection");
        const int buffers = args.count("buffers") ? std::stoi(args.at("buffers")) : is_blade() ? 32 : 15;
        log << "buffered_s " << buffers * (is_blade() ? 4096 : 131072) / rate / channels << std::endl;
        return (SoapySDR::Stream *)this;
    }

    int activateStream(SoapySDR::Stream *, int flags, long long time, size_t) override
    {
        if (model != "b200")
            return flags ? SOAPY_SDR_NOT_SUPPORTED : 0;
        if (channels > 1 && !(flags & SOAPY_SDR_HAS_TIME))
            throw std::runtime_error("several channels cannot start at once");
        return flags && time <= getHardwareTime("") ? SOAPY_SDR_STREAM_ERROR : 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags, long long &time, long) override
    {
        const bool has_stamps = model == "b200" || (is_blade() && channels == 1);
        if (++turn % 50 == 0)
            return SOAPY_SDR_TIMEOUT;
        if (overflow >= 0 && position >= overflow) {
            overflow = -1, position += lost;
            samples.seekg(2 * position);
            if (model != "PlutoSDR" && !(is_blade() && !has_stamps))
                return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = samples.read((char *)buffers[0], 2 * (room - turn % 3 * 1001)).gcount() / 2;
        if (channels > 1)
            std::memcpy(buffers[1], buffers[0], 2 * count);
        flags = has_stamps || is_blade() ? SOAPY_SDR_HAS_TIME : 0;
        time = has_stamps ? position * 1e9 / rate : 0;
        position += count;
        now_s = position / rate;
        return count ? count : SOAPY_SDR_STREAM_ERROR;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args)
{
    SoapySDR::Kwargs found = args;
    found["label"] = "A stand-in";
    return {found};
}

static SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new StandIn(args); }
static SoapySDR::Registry entry("standin", find, make, SOAPY_SDR_ABI_VERSION);
