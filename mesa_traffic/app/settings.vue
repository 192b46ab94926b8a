<template>
  <div class="mt-form" :aria-busy="String(busy)">
    <v-progress-linear v-if="busy" indeterminate absolute top></v-progress-linear>
    <template v-for="group in groups">
      <h3 v-if="group.name" :key="group.name">{{ group.name }}</h3>
      <div v-for="control in group.controls" :key="control.key" :title="control.hint"
        class="mt-control" :class="{ 'mt-changed': control.changed }">
        <span>{{ control.label }}</span>
        <select v-if="control.options.length" :aria-label="control.label" :value="shown(control)"
          @change="send(control, $event.target.value)">
          <option v-for="option in control.options" :key="option" :value="option">{{ option }}</option>
        </select>
        <template v-else>
          <input type="range" :aria-label="control.label" :min="control.low" :max="control.high" :step="control.step"
            :value="shown(control)" @input="$set(drafts, control.key, $event.target.value)"
            @change="send(control, $event.target.valueAsNumber)">
          <input type="number" step="any" :aria-label="control.label + ', as a number'" :value="shown(control)"
            @change="send(control, $event.target.valueAsNumber)">
          <small>{{ control.unit }}</small>
        </template>
      </div>
    </template>
    <p>A change starts the run again. <a href="#" @click.prevent="startOver">Restore the scenario's settings</a></p>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ drafts: {}, busy: false }),
  watch: {
    revision() {
      this.drafts = {};
      this.busy = false;
    },
  },
  methods: {
    shown(control) {
      return control.key in this.drafts ? this.drafts[control.key] : control.value;
    },
    send(control, value) {
      if (Number.isNaN(value)) return this.$forceUpdate(); // an empty field gets its value back
      this.$set(this.drafts, control.key, value);
      this.busy = true; // for some seconds, if a solver has to be compiled
      this.set({ key: control.key, value });
    },
    startOver() {
      this.busy = true;
      this.restore(null);
    },
  },
};
</script>
