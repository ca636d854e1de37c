// A radio for SoapySDR that streams the ci8 file `samples` on both of its channels, in reads of changing length, with
// a time-out now and then, and then fails. It overflows at sample `overflow`, and writes what it is told to `log`.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>
#include <cstring>
#include <fstream>

class StandIn : public SoapySDR::Device {
    std::ifstream samples;
    std::ofstream log;
    long long position = 0, overflow;
    double rate = 0;
    size_t channels = 0, turn = 0;
    bool stamps;

public:
    explicit StandIn(SoapySDR::Kwargs args)
        : samples(args["samples"], std::ios::binary), log(args["log"], std::ios::app),
          overflow(args.count("overflow") ? std::stoll(args["overflow"]) : -1), stamps(args.count("stamps")) {}

    size_t getNumChannels(int) const override { return 2; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CS8", "CF32"}; }
    void setSampleRate(int, size_t, double hertz) override { rate = hertz; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setGain(int, size_t channel, double db) override { log << "gain " << channel << " " << db << std::endl; }
    void writeSetting(const std::string &key, const std::string &value) override { log << key << " " << value << std::endl; }

    void setFrequency(int, size_t channel, double hertz, const SoapySDR::Kwargs &) override
    {
        log << "frequency " << channel << " " << (long long)hertz << std::endl;
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfo bias;
        bias.key = "bias_tx";
        return {bias};
    }

    SoapySDR::Stream *setupStream(int, const std::string &, const std::vector<size_t> &list, const SoapySDR::Kwargs &) override
    {
        channels = list.size();
        return (SoapySDR::Stream *)this;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags, long long &time, long) override
    {
        if (++turn % 50 == 0)
            return SOAPY_SDR_TIMEOUT;
        if (overflow >= 0 && position >= overflow) {
            overflow = -1, position += 40920;
            samples.seekg(2 * position);
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = samples.read((char *)buffers[0], 2 * (room - turn % 3 * 1001)).gcount() / 2;
        if (channels > 1)
            std::memcpy(buffers[1], buffers[0], 2 * count);
        flags = stamps ? SOAPY_SDR_HAS_TIME : 0, time = position * 1e9 / rate;
        position += count;
        return count ? count : SOAPY_SDR_STREAM_ERROR;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &) { return {{{"label", "A stand-in"}}}; }
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new StandIn(args); }
static SoapySDR::Registry entry("standin", find, make, SOAPY_SDR_ABI_VERSION);
